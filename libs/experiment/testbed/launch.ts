import { type ExecOptions, execInNode, execInSlice, type Testbed } from "#libs/client";
import type { PlannedNode } from "../plan/plan.js";

/** A node, or its slice. */
export interface Place {
  readonly node: PlannedNode;
  readonly in: "node" | "slice";
}

export interface Launch {
  /** Goes to its standard input at once. */
  readonly preamble?: string;
  onStdout(chunk: Buffer): void;
  onStderr?(chunk: Buffer): void;
}

/** A program that has started and waits for its cue. */
export interface Launched {
  /** Sends it a line, and resolves with its exit status; or with undefined, if `stop` has killed it. */
  go(line: string, stop?: AbortSignal): Promise<{ exitStatus: number | undefined; complaint: string }>;
}

const READY = "ready\n";

export function placeName({ node, in: where }: Place): string {
  return where === "node" ? `node ${node.name}` : `slice ${node.slice.name}`;
}

/** The command begins at its cue. */
export function onCue(command: readonly string[]): string[] {
  return ["sh", "-c", 'echo ready && read -r cue && exec "$@"', "sh", ...command];
}

/** Starting a program in a container takes a while, so each starts early, prints "ready" and waits for a line. */
export async function launch(
  testbed: Testbed,
  place: Place,
  command: readonly string[],
  { preamble = "", onStdout, onStderr }: Launch,
  signal: AbortSignal,
): Promise<Launched> {
  let [cue, ready] = [(_line: string): void => {}, (): void => {}];
  const cued = new Promise<string>((resolve) => {
    cue = resolve;
  });
  const isReady = new Promise<undefined>((resolve) => {
    ready = () => resolve(undefined);
  });
  const stopped = new AbortController();
  let unread = READY.length;
  let complaint = "";
  const options: ExecOptions = {
    signal: AbortSignal.any([signal, stopped.signal]),
    stdin: (async function* () {
      if (preamble) yield Buffer.from(preamble);
      yield Buffer.from(`${await cued}\n`);
    })(),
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
  const ended =
    place.in === "node"
      ? execInNode(testbed, place.node.position, command, options)
      : execInSlice(testbed, place.node.slice.name, command, options);
  const early = await Promise.race([isReady, ended]);
  if (early) {
    const mend = early.exitStatus === 127 ? `; use an image that has ${command[0]}` : "";
    throw new Error(`the traffic of ${placeName(place)} did not start: ${complaint.trim()}${mend}`);
  }
  return {
    async go(line, stop) {
      stop?.addEventListener("abort", () => stopped.abort());
      cue(line);
      try {
        return { exitStatus: (await ended).exitStatus, complaint: complaint.trim() };
      } catch (error) {
        if (signal.aborted || !stopped.signal.aborted) throw error;
        return { exitStatus: undefined, complaint: "" };
      }
    },
  };
}
