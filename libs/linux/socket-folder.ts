import { mkdirSync, openSync } from "node:fs";

/**
 * A Unix socket's path holds 107 bytes, and a home may be deeper than that. Returns a short path to the folder, good
 * for the life of this process.
 */
export function socketFolder(folder: string): string {
  mkdirSync(folder, { recursive: true, mode: 0o700 });
  return `/proc/self/fd/${openSync(folder, "r")}`;
}
