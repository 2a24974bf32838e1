import { existsSync, readFileSync } from "node:fs";
import { availableParallelism, freemem, totalmem } from "node:os";
import { posix } from "node:path";

/** A process may yet grow to this many times its present size. */
const GROWTH = 2;

/** How many processes like this one the machine, and any container around them, can keep busy. */
export function usableJobs(): number {
  // Only Linux counts its file cache as free.
  const freeBytes = process.platform === "linux" ? freemem() : totalmem() / 2;
  const bytes = Math.min(freeBytes, process.constrainedMemory() || Number.POSITIVE_INFINITY);
  const cores = Math.min(availableParallelism(), Math.round(quotaCores()));
  return Math.max(1, Math.min(cores, Math.floor(bytes / (GROWTH * process.memoryUsage.rss()))));
}

/**
 * The tightest CPU quota of this process's cgroup and those above it, which Node.js 20 overlooks. It is read here since
 * a simulation loads nothing of `libs/linux`.
 */
export function quotaCores(root = "/"): number {
  const read = (...path: string[]): string =>
    existsSync(posix.join(root, ...path)) ? readFileSync(posix.join(root, ...path), "utf8") : "";
  const membership = read("proc/self/cgroup");
  const [, own = "/"] = /^\d+:(?:\w+,)*cpu(?:,\w+)*:(.*)$/m.exec(membership) ?? /^0::(.*)$/m.exec(membership) ?? [];
  const names = own.split("/");
  const quotas = names.map((_, depth) => {
    const path = names.slice(0, depth + 1).join("/");
    const ofV1 = (name: string): string => read("sys/fs/cgroup/cpu", path, `cpu.cfs_${name}_us`);
    const [quota, period] = (read("sys/fs/cgroup", path, "cpu.max") || `${ofV1("quota")} ${ofV1("period")}`).split(" ");
    return Number(quota) / Number(period);
  });
  // "max", -1 and a missing file all mean that there is none.
  return Math.min(...quotas.filter((cores) => cores > 0));
}
