import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { readFile, rm } from "node:fs/promises";
import { PassThrough } from "node:stream";
import { pipeline } from "node:stream/promises";
import { setTimeout as sleep } from "node:timers/promises";
import { toolEnvironment } from "./command.js";
import { sendSignal } from "./processes.js";
import { PseudoTerminal, type Terminal, type TerminalSize } from "./terminal.js";

export type CommandOutput =
  | { readonly $case: "stdout" | "stderr"; readonly value: Uint8Array }
  | { readonly $case: "exitStatus"; readonly value: number };

export interface ContainerCommand {
  readonly command: readonly string[];
  /** With a terminal, its changes of size come among the input. */
  readonly stdin: AsyncIterable<Uint8Array | TerminalSize> | Iterable<Uint8Array>;
  readonly terminal?: Terminal;
  /** Kills the command's process group. */
  readonly signal: AbortSignal;
}

/** The arguments stay arguments; the shell is there to give a missing program the usual status of 127. */
export const EXEC_OR_127: readonly string[] = ["/bin/sh", "-c", 'exec "$@"', "sh"];

/**
 * runc forwards every signal that it gets, and so the SIGPIPE of its own write to a command that has closed its input,
 * as `head` does before it prints. A second descriptor keeps that pipe open until the command ends.
 */
const EXEC_ON_PIPES: readonly string[] = ["/bin/sh", "-c", 'exec "$@" 9<&0', "sh"];

type OutputStreams = Partial<Record<"stdout" | "stderr", AsyncIterable<Uint8Array>>>;

export async function* execInContainer(
  runc: readonly string[],
  id: string,
  pidFile: string,
  { command, stdin, terminal, signal }: ContainerCommand,
): AsyncGenerator<CommandOutput> {
  signal.throwIfAborted();
  const [program = "", ...options] = runc;
  const tty = terminal ? ["--tty", "--env", `TERM=${terminalType(terminal)}`] : [];
  const shell = terminal ? EXEC_OR_127 : EXEC_ON_PIPES;
  const args = [...options, "exec", ...tty, "--pid-file", pidFile, id, ...shell, ...command];
  const pty = terminal && new PseudoTerminal(terminal);
  const child = spawn(program, args, { env: toolEnvironment(), stdio: Array(3).fill(pty?.slave ?? "pipe") });
  pty?.releaseSlave();
  const kill = (): void => void killGroup(child, pidFile).finally(() => rm(pidFile, { force: true }));
  try {
    await once(child, "spawn");
    const closed = once(child, "close");
    // A command need not read its input.
    if (pty) type(stdin, pty, child).catch(() => {});
    else if (child.stdin) pipeline(onlyBytes(stdin), child.stdin).catch(() => {});

    if (signal.aborted) kill();
    else signal.addEventListener("abort", kill);
    yield* mergeOutput(
      { stdout: pty?.output() ?? child.stdout ?? undefined, stderr: child.stderr ?? undefined },
      signal,
    );
    await closed;
    yield { $case: "exitStatus", value: child.exitCode ?? 255 };
  } finally {
    signal.removeEventListener("abort", kill);
    pty?.close();
    kill();
  }
}

/** A reader that falls behind holds the command up, as a pipe does. */
export async function* mergeOutput(streams: OutputStreams, signal: AbortSignal): AsyncGenerator<CommandOutput> {
  const outputs = new PassThrough({ objectMode: true, highWaterMark: 4 });
  const unread = new AbortController();
  const forward = async ($case: "stdout" | "stderr"): Promise<void> => {
    for await (const value of streams[$case] ?? []) {
      if (!outputs.write({ $case, value })) await once(outputs, "drain", { signal: unread.signal });
    }
  };
  const giveUp = (): void => unread.abort();
  signal.addEventListener("abort", giveUp);
  void Promise.allSettled([forward("stdout"), forward("stderr")]).then(() => outputs.end());
  try {
    yield* outputs;
  } finally {
    signal.removeEventListener("abort", giveUp);
    giveUp();
  }
}

export async function* onlyBytes(stdin: ContainerCommand["stdin"]): AsyncGenerator<Uint8Array> {
  for await (const input of stdin) if (input instanceof Uint8Array) yield input;
}

export function terminalType({ type }: Terminal): string {
  return /^[\w.+-]{1,64}$/.test(type) ? type : "xterm";
}

/** For a command whose output is short. A failure throws with the command's own complaint. */
export async function outputOf(outputs: AsyncIterable<CommandOutput> | Iterable<CommandOutput>): Promise<string> {
  const said = { stdout: "", stderr: "" };
  for await (const output of outputs) {
    if (output.$case !== "exitStatus")
      said[output.$case] = (said[output.$case] + Buffer.from(output.value)).slice(0, 65536);
    else if (output.value === 0) return said.stdout;
  }
  throw new Error(said.stderr.trim().split("\n").slice(0, 3).join("; ").slice(0, 400) || "the command failed");
}

async function type(stdin: ContainerCommand["stdin"], pty: PseudoTerminal, runc: ChildProcess): Promise<void> {
  for await (const input of stdin) {
    if (input instanceof Uint8Array) {
      await pty.write(input);
    } else {
      pty.resize(input);
      runc.kill("SIGWINCH");
    }
  }
}

const REAP_MS = 200;

/** The command leads a process group, whose id runc writes once the command has started. */
async function killGroup(runc: ChildProcess, pidFile: string): Promise<void> {
  while (runc.pid && runc.exitCode === null && runc.signalCode === null) {
    const pid = Number(await readFile(pidFile, "utf8").catch(() => ""));
    if (pid > 1) {
      sendSignal(-pid, "SIGKILL");
      // runc has to reap it first. An orphan would hold up the container's end until the machine's init had done that.
      setTimeout(() => runc.kill("SIGKILL"), REAP_MS).unref();
      return;
    }
    await sleep(10);
  }
}
