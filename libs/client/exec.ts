import type { ExecInput, ExecOutput, nodeApi, Terminal, TerminalResize } from "#libs/contracts";
import type { Testbed } from "./testbed.js";

type Sink = (chunk: Uint8Array) => unknown;

export interface ExecOptions {
  /** With a terminal, its changes of size go among the input. */
  readonly stdin?: AsyncIterable<Uint8Array | TerminalResize> | Iterable<Uint8Array | TerminalResize>;
  /** Gives the command a terminal. All of its output is then standard output. */
  readonly terminal?: Terminal;
  /** These take the output as it comes, instead of the result. A promise that they return is awaited. */
  readonly onStdout?: Sink;
  readonly onStderr?: Sink;
  /** Kills the command. */
  readonly signal?: AbortSignal;
}

export interface ExecResult {
  readonly exitStatus: number;
  readonly stdout: string;
  readonly stderr: string;
}

type ExecCall = (
  requests: AsyncIterable<{ exec: ExecInput }>,
  options: { signal?: AbortSignal },
) => AsyncIterable<{ exec: ExecOutput | undefined }>;

export function execInSlice(
  testbed: Testbed,
  slice: string,
  command: readonly string[],
  options: ExecOptions = {},
): Promise<ExecResult> {
  return exec(testbed.slices.execSlice, slice, command, options);
}

export function execInNode(
  testbed: Testbed,
  { x, y }: nodeApi.Position,
  command: readonly string[],
  options: ExecOptions = {},
): Promise<ExecResult> {
  return exec(testbed.nodes.execNode, `${x},${y}`, command, options);
}

/** Runs a shell command in a node as a job, which can be listed, waited for and killed. */
export function execJob(
  testbed: Testbed,
  { x, y }: nodeApi.Position,
  command: string,
  options: Omit<ExecOptions, "terminal"> = {},
): Promise<ExecResult> {
  return exec(testbed.jobs.execJob, `${x},${y}`, [command], options);
}

/** As `execJob`, in a slice. */
export function execSliceJob(
  testbed: Testbed,
  slice: string,
  command: string,
  options: Omit<ExecOptions, "terminal"> = {},
): Promise<ExecResult> {
  return exec(testbed.sliceJobs.execSliceJob, slice, [command], options);
}

/** A slice, by its name or id, or the node at a position. */
export type Place = string | nodeApi.Position;

export function execIn(
  testbed: Testbed,
  place: Place,
  command: readonly string[],
  options: ExecOptions = {},
): Promise<ExecResult> {
  return typeof place === "string"
    ? execInSlice(testbed, place, command, options)
    : execInNode(testbed, place, command, options);
}

/** Cuts bytes to a size that any service takes as one message. */
export function* pieces(bytes: Uint8Array): Generator<Uint8Array> {
  const size = 1024 * 1024;
  for (let start = 0; start < bytes.length; start += size) yield bytes.subarray(start, start + size);
}

async function exec(
  call: ExecCall,
  target: string,
  command: readonly string[],
  options: ExecOptions,
): Promise<ExecResult> {
  async function* requests(): AsyncGenerator<{ exec: ExecInput }> {
    yield { exec: { input: { $case: "start", value: { target, command: [...command], terminal: options.terminal } } } };
    for await (const value of options.stdin ?? []) {
      if (!(value instanceof Uint8Array)) yield { exec: { input: { $case: "resize", value } } };
      else for (const piece of pieces(value)) yield { exec: { input: { $case: "stdin", value: piece } } };
    }
  }

  const stdout: Uint8Array[] = [];
  const stderr: Uint8Array[] = [];
  const sinks: Record<"stdout" | "stderr", Sink> = {
    stdout: options.onStdout ?? ((chunk) => stdout.push(chunk)),
    stderr: options.onStderr ?? ((chunk) => stderr.push(chunk)),
  };
  for await (const response of call(requests(), { signal: options.signal })) {
    const output = response.exec?.output;
    if (output?.$case === "exitStatus") {
      return {
        exitStatus: output.value,
        stdout: Buffer.concat(stdout).toString(),
        stderr: Buffer.concat(stderr).toString(),
      };
    }
    if (output) await sinks[output.$case](output.value);
  }
  throw new Error(`the command in ${target} ended without an exit status`);
}
