import { accessSync, constants, existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import * as z from "zod/mini";
import { eachLimit, type LimitName, type Limits } from "#libs/units";
import { CGROUP_ROOT, isCgroupV2 } from "./cgroup-ceilings.js";
import { hasProgram } from "./command.js";
import { isRootless } from "./privilege.js";

const CPU_PERIOD_US = 100_000;

/** Enough for most experiments, and little enough that a runaway program harms nobody else. */
const DEFAULT_LIMITS: Limits = { cpuPercent: 0, memoryBytes: 2 ** 30, processes: 1024, diskBytes: 2 ** 30 };

/** The default of each limit for which `fault` gives no reason why it cannot be enforced. */
export function defaultLimits(fault: (name: LimitName) => string | undefined = limitFault): Limits {
  return eachLimit((name) => (fault(name) ? 0 : DEFAULT_LIMITS[name]));
}

/** Why this machine cannot hold a container to a limit, if it cannot. */
export function limitFault(name: LimitName): string | undefined {
  if (isRootless()) return `only root may ${name === "diskBytes" ? "mount a disk" : "make cgroups"}`;
  if (name === "diskBytes") {
    if (!hasProgram("mkfs.ext4")) return "mkfs.ext4, of the package e2fsprogs, is missing";
    return isWritable("/dev/loop-control") ? undefined : "there are no loop devices";
  }
  const controller = { cpuPercent: "cpu", memoryBytes: "memory", processes: "pids" }[name];
  const usable = isCgroupV2()
    ? isWritable(CGROUP_ROOT) &&
      readFileSync(join(CGROUP_ROOT, "cgroup.controllers"), "utf8").split(/\s/).includes(controller)
    : isWritable(join(CGROUP_ROOT, controller));
  return usable ? undefined : `the cgroup controller "${controller}" is missing or read-only`;
}

/** As `linux.resources` of an OCI configuration, which runc maps to either version of cgroups. */
export function cgroupResources({ cpuPercent, memoryBytes, processes }: Limits): object {
  const countsSwap = isCgroupV2() || existsSync(join(CGROUP_ROOT, "memory", "memory.memsw.limit_in_bytes"));
  const quota = cpuPercent ? Math.round((CPU_PERIOD_US * cpuPercent) / 100) : -1;
  return {
    cpu: limitFault("cpuPercent") ? undefined : { quota, period: CPU_PERIOD_US },
    // `swap` is memory and swap together.
    memory: memoryBytes ? { limit: memoryBytes, swap: countsSwap ? memoryBytes : undefined } : undefined,
    pids: processes ? { limit: processes } : undefined,
  };
}

export interface CgroupUse {
  readonly cpuSeconds: number;
  /** Without the file cache that the kernel would drop first. */
  readonly memoryBytes: number;
  readonly processes: number;
}

const count = z._default(z.number(), 0);
const RuncStats = z.object({
  data: z.object({
    cpu: z.object({ usage: z.object({ total: count }) }),
    memory: z.object({ usage: z.object({ usage: count }), raw: z.optional(z.object({ inactive_file: count })) }),
    pids: z.object({ current: count }),
  }),
});

/** Reads the output of `runc events --stats`. */
export function parseCgroupUse(json: string): CgroupUse {
  const { cpu, memory, pids } = RuncStats.parse(JSON.parse(json)).data;
  return {
    cpuSeconds: cpu.usage.total / 1e9,
    memoryBytes: Math.max(0, memory.usage.usage - (memory.raw?.inactive_file ?? 0)),
    processes: pids.current,
  };
}

function isWritable(path: string): boolean {
  try {
    accessSync(path, constants.W_OK);
    return true;
  } catch {
    return false;
  }
}
