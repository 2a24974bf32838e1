import { posix } from "node:path";
import { type ExecOptions, type ExecResult, execIn, type Place } from "../exec.js";
import type { Testbed } from "../testbed.js";

export interface CopyOptions {
  readonly signal?: AbortSignal;
}

export interface Copied {
  /** Where the copy is. */
  readonly path: string;
  readonly files: number;
  readonly bytes: number;
  /** What was left out, each with the reason. */
  readonly skipped: readonly string[];
}

/** Commands in a slice or node start in its home. */
export function remotePath(path: string): string {
  return posix.resolve("/root", path.replace(/^~(?=\/|$)/, "/root"));
}

export function runScript(
  testbed: Testbed,
  place: Place,
  [script = "", ...args]: readonly string[],
  options: ExecOptions,
): Promise<ExecResult> {
  return execIn(testbed, place, ["/bin/sh", "-c", script, "sh", ...args], options);
}

/** For a script that failed to do `what`. Its words are the slice's or node's own, so they are escaped. */
export function scriptFailure(what: string, { stderr }: ExecResult): Error {
  const cause = stderr.trim().split("\n")[0]?.split(": ").at(-1) || "the copy was cut off";
  const mend = /read-only/i.test(cause) ? "; on the image host, use /root or /tmp" : "";
  return new Error(`cannot ${what}: ${JSON.stringify(cause).slice(1, -1)}${mend}`);
}

export const NEEDS_TAR = 'command -v tar >/dev/null || { echo "its image has no tar" >&2; exit 1; }';
