import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { readFile, rm } from "node:fs/promises";
import { PassThrough, type Readable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { setTimeout as sleep } from "node:timers/promises";
import { toolEnvironment } from "./command.js";
import { sendSignal } from "./processes.js";

export type CommandOutput =
  | { readonly $case: "stdout" | "stderr"; readonly value: Uint8Array }
  | { readonly $case: "exitStatus"; readonly value: number };

export interface ContainerCommand {
  readonly command: readonly string[];
  readonly stdin: AsyncIterable<Uint8Array>;
  /** Kills the command's process group. */
  readonly signal: AbortSignal;
}

/** The arguments stay arguments; the shell is there to give a missing program the usual status of 127. */
const EXEC_OR_127 = ["/bin/sh", "-c", 'exec "$@"', "sh"];

/** A reader that falls behind holds the command up, as a pipe does. */
export async function* execInContainer(
  runc: readonly string[],
  id: string,
  pidFile: string,
  { command, stdin, signal }: ContainerCommand,
): AsyncGenerator<CommandOutput> {
  signal.throwIfAborted();
  const [program = "", ...options] = runc;
  const child = spawn(program, [...options, "exec", "--pid-file", pidFile, id, ...EXEC_OR_127, ...command], {
    env: toolEnvironment(),
  });
  await once(child, "spawn");
  const closed = once(child, "close");
  // A command need not read its input.
  pipeline(stdin, child.stdin).catch(() => {});

  const outputs = new PassThrough({ objectMode: true, highWaterMark: 4 });
  const forward = async (stream: Readable, $case: "stdout" | "stderr"): Promise<void> => {
    for await (const value of stream) {
      if (!outputs.write({ $case, value })) await once(outputs, "drain", { signal });
    }
  };
  void Promise.allSettled([forward(child.stdout, "stdout"), forward(child.stderr, "stderr")]).then(() => outputs.end());

  const onAbort = (): void => void killGroup(child, pidFile).finally(() => rm(pidFile, { force: true }));
  if (signal.aborted) onAbort();
  else signal.addEventListener("abort", onAbort);
  try {
    yield* outputs;
    await closed;
    yield { $case: "exitStatus", value: child.exitCode ?? 255 };
  } finally {
    signal.removeEventListener("abort", onAbort);
    if (!signal.aborted) await rm(pidFile, { force: true });
  }
}

/** The command leads a process group, whose id runc writes once the command has started. */
async function killGroup(runc: ChildProcess, pidFile: string): Promise<void> {
  while (runc.exitCode === null && runc.signalCode === null) {
    const pid = Number(await readFile(pidFile, "utf8").catch(() => ""));
    if (pid > 1) {
      sendSignal(-pid, "SIGKILL");
      runc.kill("SIGKILL");
      return;
    }
    await sleep(10);
  }
}
