import { spawn } from "node:child_process";
import { once } from "node:events";
import { accessSync, constants } from "node:fs";
import { delimiter, join } from "node:path";
import { text } from "node:stream/consumers";

export const TIMEOUT_MS = 30_000;

/** Debian keeps several of our programs in sbin, which an ordinary PATH leaves out. */
export function toolEnvironment(extra: NodeJS.ProcessEnv = {}): NodeJS.ProcessEnv {
  return { ...process.env, PATH: [process.env.PATH, "/usr/sbin", "/sbin"].filter(Boolean).join(delimiter), ...extra };
}

export function hasProgram(program: string): boolean {
  return findProgram(program) !== undefined;
}

export function findProgram(program: string): string | undefined {
  const paths = (toolEnvironment().PATH ?? "").split(delimiter).map((folder) => join(folder, program));
  return paths.find((path) => {
    try {
      accessSync(path, constants.X_OK);
      return true;
    } catch {
      return false;
    }
  });
}

export interface RunOptions {
  readonly input?: string;
  readonly env?: NodeJS.ProcessEnv;
  readonly cwd?: string;
  readonly timeoutMs?: number;
}

/** Runs a program, without a shell, and returns its output. A failure throws with the program's own complaint. */
export async function run(command: readonly string[], options: RunOptions = {}): Promise<string> {
  const [program = "", ...args] = command;
  const child = spawn(program, args, {
    env: toolEnvironment(options.env),
    cwd: options.cwd,
    // In a session of its own, Ctrl-C cannot cut it off halfway through a change or a clean-up.
    detached: true,
  });
  const timer = setTimeout(() => child.kill("SIGKILL"), options.timeoutMs ?? TIMEOUT_MS);
  // A program that exits without reading its input is judged by its exit status.
  child.stdin.on("error", () => {}).end(options.input);
  const outputs = [child.stdout, child.stderr].map((stream) => text(stream).catch(() => ""));
  try {
    await once(child, "close");
  } catch (cause) {
    throw new Error(`cannot run ${program}; "airslice doctor" says what is missing`, { cause });
  } finally {
    clearTimeout(timer);
  }
  const [stdout = "", stderr = ""] = await Promise.all(outputs);
  if (child.exitCode === 0) return stdout;
  throw failureOf(program, stderr, `${child.signalCode ?? child.exitCode}`);
}

export function failureOf(program: string, stderr: string, status: string): Error {
  return new Error(`${program} failed: ${stderr.trim().replaceAll("\n", "; ") || `it ended with ${status}`}`);
}
