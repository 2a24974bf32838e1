import { readdirSync, readFileSync } from "node:fs";
import type { Home } from "#libs/home";

/** USER_HZ is 100 on every architecture that Node.js runs on. */
const TICK_MS = 10;

export interface Usage {
  /** User and system time since the start, with that of the children that have ended. */
  readonly cpuMs: number;
  /** The proportional set size (PSS): a page that processes share is divided among them, so that sums are true. */
  readonly memoryMb: number;
  readonly descriptors: number;
}

/** Empty for a process that has just ended. */
function procFile(pid: number, name: string): string {
  try {
    return readFileSync(`/proc/${pid}/${name}`, "utf8");
  } catch {
    return "";
  }
}

function procFolder(pid: number, name: string): string[] {
  try {
    return readdirSync(`/proc/${pid}/${name}`);
  } catch {
    return [];
  }
}

/** The scheduler counts nanoseconds, but only for threads that still run. The others, and children, show in ticks. */
function cpuMsOf(pid: number): number {
  const stat = procFile(pid, "stat");
  // After the name come the state and, 11 fields on, these.
  const [user = 0, system = 0, childUser = 0, childSystem = 0] = stat
    .slice(stat.lastIndexOf(")") + 2)
    .split(" ")
    .slice(11, 15)
    .map((ticks) => Number(ticks) * TICK_MS);
  let threadsMs = 0;
  for (const thread of procFolder(pid, "task"))
    threadsMs += Number(procFile(pid, `task/${thread}/schedstat`).split(" ")[0]) / 1e6;
  return Math.max(threadsMs, user + system) + childUser + childSystem;
}

/** Starting, runc mounts its own program in its state folder for an instant, and every process of the host sees that. */
const RUNC_ITSELF = /\/runc\.\w{6} /;

/** Whether a process with this /proc/PID/mountinfo is in a container of that home. */
export function mountsFrom(home: string, mountinfo: string): boolean {
  return mountinfo.split("\n").some((line) => line.includes(home) && !RUNC_ITSELF.test(line));
}

/** Every process of a testbed, found without the launcher's records: by its environment, or by its container's mounts. */
export function pidsOf(home: string): number[] {
  return readdirSync("/proc")
    .map(Number)
    .filter((pid) => pid > 0)
    .filter((pid) => procFile(pid, "environ").includes(home) || mountsFrom(home, procFile(pid, "mountinfo")));
}

function usageOf(pids: readonly number[]): Usage {
  const total = { cpuMs: 0, memoryMb: 0, descriptors: 0 };
  for (const pid of pids) {
    total.cpuMs += cpuMsOf(pid);
    total.memoryMb += (Number(/^Pss:\s+(\d+)/m.exec(procFile(pid, "smaps_rollup"))?.[1] ?? 0) * 1024) / 1e6;
    total.descriptors += procFolder(pid, "fd").length;
  }
  return total;
}

/** Of all that a testbed runs: launcher, services, NATS, switch, and what is in its slices and nodes. */
export function testbedUsage(home: Home): Usage {
  return usageOf(pidsOf(home.root));
}

/** The same by the launcher's names, such as "radio-emulator". What it did not start itself is "containers". */
export function usageByProcess(home: Home): Map<string, Usage> {
  const names = new Map(readdirSync(home.processFolder).map((name) => [home.recordedProcess(name)?.pid, name]));
  const groups = new Map<string, number[]>();
  for (const pid of pidsOf(home.root)) {
    const name = names.get(pid) ?? "containers";
    groups.set(name, [...(groups.get(name) ?? []), pid]);
  }
  return new Map([...groups].map(([name, pids]) => [name, usageOf(pids)]));
}

/** Returns what gives the percentage of the processors' time, from now on, that a hypervisor has given to others. */
export function watchStolenTime(): () => number {
  const read = (): { stolen: number; all: number } => {
    // The eighth figure is stolen time. Those after it are parts of earlier ones.
    const ticks = readFileSync("/proc/stat", "utf8").split(/\s+/, 9).slice(1).map(Number);
    return { stolen: ticks.at(-1) ?? 0, all: ticks.reduce((sum, count) => sum + count) };
  };
  const before = read();
  return () => {
    const now = read();
    return (100 * (now.stolen - before.stolen)) / Math.max(1, now.all - before.all);
  };
}
