import { existsSync, readFileSync } from "node:fs";
import { readdir, rmdir, writeFile } from "node:fs/promises";
import { join } from "node:path";
import type { Limits } from "#libs/units";
import { type Ceilings, CGROUP_ROOT, cgroupCeilings, cgroupFolder, cgroupOf, isCgroupV2 } from "./cgroup-ceilings.js";
import { runErrand } from "./errands.js";
import { isRootless } from "./privilege.js";

/** Where a container's cgroup is, and who makes it. */
export interface ContainerCgroup {
  /** `linux.cgroupsPath` of its OCI configuration. */
  readonly path: string;
  /** For `runc run`. Later commands of runc find them in the container's state. */
  readonly runcOptions: readonly string[];
  annotations(limits: Limits): Readonly<Record<string, string>>;
  /** Call it once runc has made the cgroup. */
  made(): Promise<void>;
}

const SYSTEMD_SLICE = "system.slice";
/** In a pod or container with limits, the parent of every slice, node and workshop. It goes when that container does. */
const POOL = "airslice";
/** What the testbed's own processes keep of a cgroup's limit, though never more than half of it. */
const KEPT_BACK = { memoryBytes: 2 ** 30, processes: 512 };

/** `name` is unique on the machine. */
export function containerCgroup(name: string): ContainerCgroup {
  if (systemdOwnsCgroups()) return systemdScope(name);
  const ceilings = leftForContainers(cgroupCeilings(() => "/"));
  const isPooled = !isRootless() && Math.min(ceilings.memoryBytes, ceilings.processes) < Infinity;
  return {
    path: join("/", isPooled ? POOL : "", `airslice-${name}`),
    runcOptions: [],
    annotations: () => ({}),
    made: async () => (isPooled ? limitPool(ceilings) : undefined),
  };
}

/** runc removes a container's cgroups itself, unless it was killed before it had noted them down. */
export async function removeLeftCgroups(name: string): Promise<void> {
  const hierarchies = ["", ...(await readdir(CGROUP_ROOT))];
  const left = (path: string): string[] =>
    hierarchies.map((hierarchy) => join(CGROUP_ROOT, hierarchy, path)).filter((folder) => existsSync(folder));
  const unit = `airslice-${name}.scope`;
  const scope = join(SYSTEMD_SLICE, unit);
  if (systemdOwnsCgroups() && left(scope).length > 0) {
    // It fails if the unit has ended meanwhile. What it leaves is in hierarchies of cgroup v1 that are not systemd's.
    await runErrand(["systemctl", "stop", unit]).catch(() => {});
  }
  for (const folder of [scope, `airslice-${name}`, join(POOL, `airslice-${name}`)].flatMap(left)) await rmdir(folder);
}

/** The most that all containers may have together, where the testbed runs under limits, as in a pod. */
export function containerCeilings(): Ceilings {
  if (systemdOwnsCgroups()) return leftForContainers(cgroupCeilings(() => SYSTEMD_SLICE));
  const membership = readFileSync("/proc/self/cgroup", "utf8");
  return leftForContainers(cgroupCeilings((controller) => cgroupOf(controller, membership)));
}

/** The test of sd_booted(3). An ordinary user's containers have no cgroups of their own. */
function systemdOwnsCgroups(): boolean {
  return existsSync("/run/systemd/system") && !isRootless();
}

/**
 * systemd is the only writer of the cgroups that it has not delegated, the root among them, and may switch their
 * controllers off at any reload. So runc asks it for a scope, and gives it the limits as properties of that unit.
 */
function systemdScope(name: string): ContainerCgroup {
  return {
    path: `${SYSTEMD_SLICE}:airslice:${name}`,
    runcOptions: ["--systemd-cgroup"],
    annotations: ({ memoryBytes }) => ({
      // A failed unit would otherwise stay, and keep its name from the container's next start.
      "org.systemd.property.CollectMode": "'inactive-or-failed'",
      // runc 1.1 writes a swap limit of 0 to the cgroup without telling systemd, whose next reload would lift it.
      ...(memoryBytes > 0 && isCgroupV2() ? { "org.systemd.property.MemorySwapMax": "uint64 0" } : {}),
    }),
    async made() {},
  };
}

function leftForContainers({ cpuPercent, memoryBytes, processes }: Ceilings): Ceilings {
  const less = (amount: number, keptBack: number): number => Math.max(amount - keptBack, Math.floor(amount / 2));
  return {
    cpuPercent: Math.floor(cpuPercent),
    memoryBytes: less(memoryBytes, KEPT_BACK.memoryBytes),
    processes: less(processes, KEPT_BACK.processes),
  };
}

/**
 * Default quotas are ceilings, which together may be more than there is. Kubernetes kills all of a container that runs
 * out of memory; with a limit of their own, the containers in it run out first, and the kernel kills one program there.
 */
async function limitPool({ memoryBytes, processes }: Ceilings): Promise<void> {
  const memoryFile = isCgroupV2() ? "memory.max" : "memory.limit_in_bytes";
  if (memoryBytes < Infinity) await writeFile(join(cgroupFolder("memory", POOL), memoryFile), `${memoryBytes}`);
  if (processes < Infinity) await writeFile(join(cgroupFolder("pids", POOL), "pids.max"), `${processes}`);
}
