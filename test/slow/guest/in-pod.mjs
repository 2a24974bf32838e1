// Runs in a cgroup namespace whose root has limits, as in a pod. Its container may have more memory than the pod has.
import { containerCeilings } from "#libs/linux";
import { containers, MIB, sh } from "./container.mjs";

const limits = { cpuPercent: 0, memoryBytes: 1024 * MIB, processes: 40, diskBytes: 0 };
await containers.start("one", "one", "127.0.1.1", { limits });
const statusOfHog = await sh("one", "dd if=/dev/zero of=/dev/null bs=500M count=1; echo $?");
await containers.stop("one");
console.log(JSON.stringify({ ceilings: containerCeilings(), statusOfHog }));
