import { once } from "node:events";
import type { ExecOptions, ExecResult } from "#libs/client";

const BROKEN_PIPE_STATUS = 128 + 13;

export function writerTo(stream: NodeJS.WriteStream): (chunk: Uint8Array | string) => Promise<void> {
  return async (chunk) => {
    // As a local program would, end when the reader has gone. The closed connection kills the remote command.
    if (!stream.write(chunk)) await once(stream, "drain").catch(() => process.exit(BROKEN_PIPE_STATUS));
  };
}

/** Runs one remote command as if it were local: input, output and exit status pass through. */
export async function attached(
  exec: (options: ExecOptions) => Promise<ExecResult>,
  capture: boolean,
): Promise<ExecResult> {
  // Reading the terminal would stop a command that was started in the background.
  const stdin = process.stdin.isTTY ? undefined : process.stdin;
  const sinks = capture ? {} : { onStdout: writerTo(process.stdout), onStderr: writerTo(process.stderr) };
  try {
    const result = await exec({ stdin, ...sinks });
    process.exitCode = result.exitStatus;
    return result;
  } finally {
    stdin?.destroy();
  }
}

/** Passes on one of several commands' output, in whole lines that start with `prefix`. */
export class PrefixedLines {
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
