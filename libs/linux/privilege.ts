import { readFileSync } from "node:fs";

/** Users 0 to 65535 of a container are these on the host: above the ranges that useradd and systemd hand out. */
export const CONTAINER_IDS = { first: 0x70000000, count: 65536 } as const;

export interface IdRange {
  readonly first: number;
  readonly count: number;
}

/** The user ids that exist in this process's user namespace. */
export function mappedIds(): IdRange[] {
  return readFileSync("/proc/self/uid_map", "utf8")
    .trim()
    .split("\n")
    .map((line) => line.trim().split(/\s+/).map(Number))
    .map(([first = 0, , count = 0]) => ({ first, count }));
}

let hasOneId: boolean | undefined;

/** An ordinary user, even one who is root in a user namespace of their own. */
export function isRootless(): boolean {
  if (process.geteuid?.() !== 0) return true;
  hasOneId ??= mappedIds().every(({ count }) => count === 1);
  return hasOneId;
}

/** An ordinary user has only one id to give: their own. */
export function containerIds(): IdRange {
  return isRootless() ? { first: 0, count: 1 } : CONTAINER_IDS;
}
