import { readFileSync, statfsSync, statSync } from "node:fs";
import { availableParallelism, totalmem } from "node:os";
import { type Containers, containerCeilings, Disk } from "#libs/linux";
import type { Limits } from "#libs/units";

/**
 * What this machine has for slices, or the pod or container that the testbed is in. Its disk is what is free, and what
 * their disks take of it already.
 */
export function machineCapacity(containers: Containers, sliceIds: readonly string[]): Limits {
  const { bavail, bsize } = statfsSync(containers.folders.secret);
  const files = sliceIds.map((id) => statSync(new Disk(containers.storage(id)).file, { throwIfNoEntry: false }));
  const kernelLimits = ["pid_max", "threads-max"].map((name) =>
    Number(readFileSync(`/proc/sys/kernel/${name}`, "utf8")),
  );
  const ceilings = containerCeilings();
  return {
    cpuPercent: Math.min(100 * availableParallelism(), ceilings.cpuPercent),
    memoryBytes: Math.min(totalmem(), ceilings.memoryBytes),
    processes: Math.min(...kernelLimits, ceilings.processes),
    diskBytes: files.reduce((total, file) => total + 512 * (file?.blocks ?? 0), bavail * bsize),
  };
}
