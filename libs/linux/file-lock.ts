import { closeSync, openSync } from "node:fs";
import { libc } from "./libc.js";

const EXCLUSIVE_WITHOUT_WAITING = 2 | 4;

export interface FileLock {
  release(): void;
}

/** Undefined if another process holds the lock. The kernel releases it when its holder dies. */
export function tryLock(path: string): FileLock | undefined {
  const fd = openSync(path, "a", 0o600);
  if (libc().flock(fd, EXCLUSIVE_WITHOUT_WAITING) === 0) return { release: () => closeSync(fd) };
  closeSync(fd);
  return undefined;
}
