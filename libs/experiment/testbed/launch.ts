import { PassThrough } from "node:stream";
import { type ExecOptions, execIn, type Testbed } from "#libs/client";
import type { Place } from "../plan/plan.js";
import type { Lease } from "./lease.js";

export interface Site {
  readonly testbed: Testbed;
  readonly lease: Lease;
  readonly signal: AbortSignal;
}

export interface Launch {
  /** Goes to its standard input at once. */
  readonly preamble?: string;
  onStdout(chunk: Buffer): void;
  onStderr?(chunk: Buffer): void;
}

/** A program that has started and waits for its cue. */
export interface Launched {
  /** Writes to its standard input, once it has had its cue. */
  tell(text: string): void;
  /** Sends it a line, and resolves with its exit status; or with undefined, if `stop` has ended it. */
  go(line: string, stop?: AbortSignal): Promise<{ exitStatus: number | undefined; complaint: string }>;
}

const READY = "ready\n";
const STOP_MS = 2000;

export function placeName({ node, in: where }: Place): string {
  return where === "node" ? `node ${node.name}` : `slice ${node.slice.name}`;
}

/** The command begins at its cue. At a second line it is asked to end, and has a second to write what it holds. */
export function onCue(command: readonly string[]): string[] {
  const stopper = "trap '' TERM; read -r stop <&3 && kill -TERM 0 && sleep 1 && kill -KILL 0";
  const script = `exec 3<&0; ( (${stopper}) >/dev/null 2>&1 & ); exec "$@" </dev/null 3<&-`;
  return ["sh", "-c", `echo ready && read -r cue || exit; ${script}`, "sh", ...command];
}

/** Starting a program in a container takes a while, so each starts early, prints "ready" and waits for a line. */
export async function launch(
  { testbed, lease, signal }: Site,
  place: Place,
  command: readonly string[],
  { preamble = "", onStdout, onStderr }: Launch,
): Promise<Launched> {
  let ready = (): void => {};
  const isReady = new Promise<undefined>((resolve) => {
    ready = () => resolve(undefined);
  });
  const stopped = new AbortController();
  const stdin = new PassThrough().on("error", () => {});
  stdin.write(preamble);
  let unread = READY.length;
  let complaint = "";
  const options: ExecOptions = {
    signal: AbortSignal.any([signal, stopped.signal]),
    stdin,
    onStdout(chunk) {
      onStdout(Buffer.from(chunk.subarray(unread)));
      unread = Math.max(0, unread - chunk.length);
      if (unread === 0) ready();
    },
    onStderr(chunk) {
      complaint = (complaint + Buffer.from(chunk)).slice(-300);
      onStderr?.(Buffer.from(chunk));
    },
  };
  const ended = execIn(testbed, lease.placeOf(place), command, options);
  const early = await Promise.race([isReady, ended]);
  if (early) {
    const mend = early.exitStatus === 127 ? `; use an image that has ${command[0]}` : "";
    throw new Error(`the traffic of ${placeName(place)} did not start: ${complaint.trim()}${mend}`);
  }
  return {
    tell: (text) => void stdin.write(text),
    async go(line, stop) {
      let timer: NodeJS.Timeout | undefined;
      const askToEnd = (): void => {
        stdin.write("\n");
        timer = setTimeout(() => stopped.abort(), STOP_MS);
      };
      stdin.write(`${line}\n`);
      stop?.addEventListener("abort", askToEnd);
      try {
        const { exitStatus } = await ended;
        return { exitStatus: timer ? undefined : exitStatus, complaint: complaint.trim() };
      } catch (error) {
        if (signal.aborted || !stopped.signal.aborted) throw error;
        return { exitStatus: undefined, complaint: "" };
      } finally {
        stop?.removeEventListener("abort", askToEnd);
        clearTimeout(timer);
        stdin.end();
      }
    },
  };
}

export function lineReader(read: (line: string) => void): (chunk: Buffer) => void {
  let rest = "";
  return (chunk) => {
    const lines = (rest + chunk).split("\n");
    rest = lines.pop() ?? "";
    for (const line of lines) read(line);
  };
}
