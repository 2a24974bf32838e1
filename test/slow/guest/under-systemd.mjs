// Runs a container where systemd owns the cgroups, and prints what it found.
import { readdirSync, readFileSync } from "node:fs";
import { containerCeilings, run } from "#libs/linux";
import { containers, MIB, sh } from "./container.mjs";

const limits = { cpuPercent: 25, memoryBytes: 64 * MIB, processes: 40, diskBytes: 16 * MIB };
const start = () => containers.start("one", "one", "127.0.1.1", { limits, devices: ["/dev/net/tun"] });
const { holder } = await start();
const cgroup = readFileSync(`/proc/${holder.pid}/cgroup`, "utf8").trim().slice("0::".length);

/** At a reload, systemd writes every cgroup's settings anew from what it knows of the units. */
async function limitsAfterReload() {
  await run(["systemctl", "daemon-reload"], { timeoutMs: 120_000 });
  // It answers this only once it has applied them.
  await run(["systemctl", "start", "system.slice"]);
  const files = ["cpu.max", "memory.max", "memory.swap.max", "pids.max"];
  return files.map((name) => readFileSync(`/sys/fs/cgroup${cgroup}/${name}`, "utf8").trim());
}

const found = { cgroup };
found.unit = await run(["systemctl", "show", "--property=Delegate", cgroup.split("/").at(-1)]);
found.atStart = await limitsAfterReload();
await containers.limit("one", { ...limits, cpuPercent: 0, memoryBytes: 96 * MIB, processes: 50 });
found.changed = await limitsAfterReload();
found.inside = await sh(
  "one",
  `touch mine; : <>/dev/net/tun; readlink -f /usr/bin/env; stat -c '%u %a' /root /tmp /var/tmp
  dd if=/dev/zero of=/dev/null bs=150M count=1; echo $?`,
);
found.processes = (await containers.use("one")).processes;

// The unit's name must be free again, after a kill for memory too.
await start();
found.kept = await sh("one", "ls");
await containers.stop("one");
found.left = [
  ...["", "system.slice"]
    .flatMap((path) => readdirSync(`/sys/fs/cgroup/${path}`))
    .filter((name) => /airslice/.test(name)),
  ...((await run(["systemctl", "list-units", "--all"])).match(/airslice\S+/g) ?? []),
];

await run(["systemctl", "set-property", "--runtime", "system.slice", "MemoryMax=4G", "CPUQuota=50%"]);
found.ceilings = containerCeilings();
console.log(JSON.stringify(found));
