import { existsSync, readFileSync } from "node:fs";
import { dirname, join, resolve } from "node:path";

export const CGROUP_ROOT = "/sys/fs/cgroup";

/** The most that a cgroup's processes may use together. Infinity where nothing limits them. */
export interface Ceilings {
  readonly cpuPercent: number;
  readonly memoryBytes: number;
  readonly processes: number;
}

export type Controller = "cpu" | "memory" | "pids";

/** For no limit on memory, cgroup v1 shows a number near 2^63. */
const NO_LIMIT = 2 ** 62;

export function isCgroupV2(root: string = CGROUP_ROOT): boolean {
  return existsSync(join(root, "cgroup.controllers"));
}

export function cgroupFolder(controller: Controller, path: string, root: string = CGROUP_ROOT): string {
  return join(root, isCgroupV2(root) ? "" : controller, path);
}

/** Reads /proc/PID/cgroup. A controller that cgroup v1 does not have is in the one hierarchy of v2. */
export function cgroupOf(controller: Controller, membership: string): string {
  const lines = [...membership.matchAll(/^\d+:([^:]*):(.*)$/gm)];
  const own = lines.find(([, names]) => names?.split(",").includes(controller)) ?? lines.find(([, names]) => !names);
  return own?.[2] ?? "/";
}

/**
 * The tightest limits on a cgroup and those above it. A container may see only its own cgroup, as the root, and still
 * be told its path on the host; the folders of that path are then missing, and the root has the limits.
 */
export function cgroupCeilings(pathIn: (controller: Controller) => string, root: string = CGROUP_ROOT): Ceilings {
  const tightest = (controller: Controller, limit: (read: (file: string) => string) => number): number => {
    const found = withParents(resolve("/", pathIn(controller))).map((path) =>
      limit((name) => {
        const file = join(cgroupFolder(controller, path, root), name);
        return existsSync(file) ? readFileSync(file, "utf8") : "";
      }),
    );
    // "max", -1 and a missing file all mean that there is no limit.
    return Math.min(...found.filter((amount) => amount > 0 && amount < NO_LIMIT));
  };
  const isV2 = isCgroupV2(root);
  return {
    cpuPercent: tightest("cpu", (read) => {
      const [quota, period] = isV2 ? read("cpu.max").split(" ") : ["cpu.cfs_quota_us", "cpu.cfs_period_us"].map(read);
      return (100 * Number(quota)) / Number(period);
    }),
    // In cgroup v1 this counts the parents that a container cannot see, such as its pod.
    memoryBytes: tightest("memory", (read) =>
      Number(isV2 ? read("memory.max") : /^hierarchical_memory_limit (\d+)/m.exec(read("memory.stat"))?.[1]),
    ),
    processes: tightest("pids", (read) => Number(read("pids.max"))),
  };
}

function withParents(path: string): string[] {
  return path === "/" ? [path] : [path, ...withParents(dirname(path))];
}
