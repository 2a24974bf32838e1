import { once } from "node:events";
import { PassThrough } from "node:stream";
import type { ExecOptions, ExecResult, nodeApi, TerminalResize } from "#libs/client";
import { readIfPresent } from "#libs/home";
import { label } from "../nodes/positions.js";
import type { SharedInput } from "./shared-input.js";

const BROKEN_PIPE_STATUS = 128 + 13;

export function writerTo(stream: NodeJS.WriteStream): (chunk: Uint8Array | string) => Promise<void> {
  return async (chunk) => {
    // As a local program would, end when the reader has gone. The closed connection kills the remote command.
    if (!stream.write(chunk)) await once(stream, "drain").catch(() => process.exit(BROKEN_PIPE_STATUS));
  };
}

/**
 * Runs one remote command as if it were local: input, output and exit status pass through. In the foreground of a
 * terminal, the command gets a terminal too.
 */
export async function attached(
  exec: (options: ExecOptions) => Promise<ExecResult>,
  capture: boolean,
  { terminal: allowTerminal = true, input = true } = {},
): Promise<ExecResult> {
  const sinks = capture ? {} : { onStdout: writerTo(process.stdout), onStderr: writerTo(process.stderr) };
  const interactive = allowTerminal && !capture && process.stdin.isTTY && process.stdout.isTTY && isInForeground();
  // Reading the terminal would stop a command that was started in the background.
  const stdin = !input || (process.stdin.isTTY && !interactive) ? undefined : process.stdin;
  try {
    const result = await exec({ ...(interactive ? takeTerminal() : { stdin }), ...sinks });
    process.exitCode = result.exitStatus;
    return result;
  } finally {
    if (interactive) process.stdin.setRawMode(false);
    stdin?.destroy();
  }
}

interface NodeStreams {
  readonly input: SharedInput<nodeApi.Position> | undefined;
  /** The output goes into the result. */
  readonly capture: boolean;
  /** Each line of output starts with the node's position. */
  readonly labelled: boolean;
}

/** Runs one node's part of a command on a set of nodes. */
export async function runInNode(
  exec: (options: ExecOptions) => Promise<ExecResult>,
  position: nodeApi.Position,
  { input, capture, labelled }: NodeStreams,
): Promise<ExecResult> {
  const given = { stdin: input?.open(position), signal: input?.failed };
  if (capture) return exec(given);
  for (const stream of [process.stdout, process.stderr]) stream.setMaxListeners(0);
  const [toStdout, toStderr] = [writerTo(process.stdout), writerTo(process.stderr)];
  if (!labelled) return exec({ ...given, onStdout: toStdout, onStderr: toStderr });
  const stdout = new PrefixedLines(`${label(position)}: `, toStdout);
  const stderr = new PrefixedLines(`${label(position)}: `, toStderr);
  const result = await exec({
    ...given,
    onStdout: (chunk) => stdout.add(chunk),
    onStderr: (chunk) => stderr.add(chunk),
  });
  await Promise.all([stdout.end(), stderr.end()]);
  return result;
}

/** Every key goes to the remote terminal, Ctrl-C too. */
function takeTerminal(): Pick<ExecOptions, "stdin" | "terminal"> {
  const size = (): TerminalResize => ({ columns: process.stdout.columns || 80, rows: process.stdout.rows || 24 });
  const stdin = process.stdin.setRawMode(true).pipe(new PassThrough({ objectMode: true }));
  process.stdout.on("resize", () => stdin.writable && stdin.write(size()));
  return { stdin, terminal: { type: process.env.TERM ?? "", ...size() } };
}

/** After the name in /proc/self/stat, the third field is our process group, and the sixth the terminal's. */
export function isInForeground(): boolean {
  const fields = readIfPresent("/proc/self/stat")?.split(") ").at(-1)?.split(" ");
  return fields?.[2] === fields?.[5];
}

/** Passes on one of several commands' output, in whole lines that start with `prefix`. */
class PrefixedLines {
  private static readonly MAX_LINE = 65536;
  private readonly decoder = new TextDecoder();
  private rest = "";

  constructor(
    private readonly prefix: string,
    private readonly write: (text: string) => Promise<void>,
  ) {}

  async add(chunk: Uint8Array): Promise<void> {
    const lines = (this.rest + this.decoder.decode(chunk, { stream: true })).split("\n");
    this.rest = (lines.at(-1)?.length ?? 0) < PrefixedLines.MAX_LINE ? (lines.pop() ?? "") : "";
    if (lines.length > 0) await this.write(lines.map((line) => `${this.prefix}${line}\n`).join(""));
  }

  async end(): Promise<void> {
    if (this.rest) await this.write(`${this.prefix}${this.rest}\n`);
  }
}
