import { readFileSync, statfsSync, statSync } from "node:fs";
import { availableParallelism, totalmem } from "node:os";
import { type Containers, Disk } from "#libs/linux";
import type { Limits } from "#libs/units";

/** What this machine has for slices. Its disk is what is free, and what their disks take of it already. */
export function machineCapacity(containers: Containers, sliceIds: readonly string[]): Limits {
  const { bavail, bsize } = statfsSync(containers.folders.secret);
  const files = sliceIds.map((id) => statSync(new Disk(containers.storage(id)).file, { throwIfNoEntry: false }));
  const kernelLimits = ["pid_max", "threads-max"].map((name) =>
    Number(readFileSync(`/proc/sys/kernel/${name}`, "utf8")),
  );
  return {
    cpuPercent: 100 * availableParallelism(),
    memoryBytes: totalmem(),
    processes: Math.min(...kernelLimits),
    diskBytes: files.reduce((total, file) => total + 512 * (file?.blocks ?? 0), bavail * bsize),
  };
}
