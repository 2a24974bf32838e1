import { readdirSync, readFileSync, readlinkSync } from "node:fs";
import { identify, isAlive } from "#libs/linux";
import { pidsOf } from "../../bench/usage.js";

function read(reader: () => string) {
  try {
    return reader();
  } catch {
    return "";
  }
}

export function processesOf(home: string) {
  return pidsOf(home).flatMap((pid) => identify(pid) ?? []);
}

/** What a running testbed occupies. `left` lists what of it still exists. */
export function footprint(home: string) {
  const processes = processesOf(home);
  const each = (reader: (pid: number) => string) => processes.map(({ pid }) => read(() => reader(pid)));
  const cgroups = new Set(
    each((pid) => readFileSync(`/proc/${pid}/cgroup`, "utf8")).flatMap(
      (lines) => lines.match(/airslice-[\w-]+/g) ?? [],
    ),
  );
  const namespaces = new Set(each((pid) => readlinkSync(`/proc/${pid}/ns/net`)));
  for (const shared of ["", readlinkSync("/proc/self/ns/net")]) namespaces.delete(shared);

  function left() {
    const hierarchies = readdirSync("/sys/fs/cgroup", { withFileTypes: true }).filter((entry) => entry.isDirectory());
    return {
      processes: [...processes.filter(isAlive), ...processesOf(home)],
      cgroups: hierarchies
        .flatMap(({ name }) => [name, ...readdirSync(`/sys/fs/cgroup/${name}`)])
        .filter((name) => cgroups.has(name)),
      mounts: readFileSync("/proc/self/mountinfo", "utf8")
        .split("\n")
        .filter((line) => line.includes(home)),
    };
  }
  return { processes, cgroups, namespaces, left };
}

export const NOTHING_LEFT = { processes: [], cgroups: [], mounts: [] };

export function hostNetwork() {
  const interfaces = readFileSync("/proc/self/net/dev", "utf8").match(/\S+(?=:)/g);
  return { interfaces, routes: readFileSync("/proc/self/net/route", "utf8") };
}
