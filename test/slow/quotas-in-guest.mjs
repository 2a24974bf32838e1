// Runs inside a virtual machine, whose kernel has cgroup v2 and whose root has every capability. Prints what it found.
import { existsSync, mkdirSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { Containers, Disk, outputOf } from "#libs/linux";

const MIB = 2 ** 20;
mkdirSync("/root/home");
const containers = await Containers.open({ state: "/root/home/state", run: "/root/home/run", secret: "/root/home" });
const limits = { cpuPercent: 0, memoryBytes: 64 * MIB, processes: 40, diskBytes: 16 * MIB };
const { holder } = await containers.start("one", "one", "127.0.1.1", { limits });
const sh = (script) =>
  outputOf(
    containers.exec("one", { command: ["sh", "-c", script], stdin: [], signal: AbortSignal.timeout(120_000) }),
  ).then(
    () => "succeeded",
    (error) => `failed: ${error.message}`,
  );

const found = { version2: existsSync("/sys/fs/cgroup/cgroup.controllers") };
found.memory = await sh("head -c 100M /dev/zero | tail -c 100M >/dev/null");
found.diskBefore = await sh("head -c 20M /dev/zero >fill");
found.grewLive = await new Disk(containers.storage("one")).growMounted(48 * MIB, `/proc/${holder.pid}/root/root`);
found.diskAfter = await sh("head -c 20M /dev/zero >fill");

await sh("sh -c 'while :; do :; done' >/dev/null 2>&1 &");
await containers.limit("one", { ...limits, cpuPercent: 25 });
const sample = async () => [(await containers.use("one")).cpuSeconds, performance.now() / 1000];
// The first reading also compiles its code, which takes seconds on an emulated processor.
await sample();
// A reading that is held up spoils a short span, so the span grows until the figure is right, for up to 40 s.
const before = await sample();
for (let spans = 0; spans < 4 && !(Math.abs(found.cpuPercent - 25) <= 3); spans++) {
  await sleep(10_000);
  const after = await sample();
  found.cpuPercent = (100 * (after[0] - before[0])) / (after[1] - before[1]);
}

await containers.limit("one", limits);
found.forks = await sh("for n in $(seq 100); do sleep 1000 >/dev/null 2>&1 & done");
found.processes = (await containers.use("one")).processes;
await containers.stop("one");
console.log(JSON.stringify(found));
