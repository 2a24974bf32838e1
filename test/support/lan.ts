import { spawn } from "node:child_process";
import { once } from "node:events";
import { onTestFinished } from "vitest";
import { createVeth, identify, NetworkNamespace } from "#libs/linux";

/** A new network namespace, for the length of one test. */
export async function newMachine() {
  const holder = spawn("unshare", ["--net", "sh", "-c", "ip link set lo up && echo up && read end"]);
  onTestFinished(() => void holder.stdin.end());
  await once(holder.stdout, "data");
  const id = identify(holder.pid ?? 0);
  if (!id) throw new Error("unshare ended at once");
  return new NetworkNamespace(id);
}

/** Machines on one bridge, which is in a namespace of its own. */
export async function newLan(addresses: readonly string[]) {
  const hub = await newMachine();
  await hub.ip("link add hub up type bridge");
  const machines = [];
  for (const [index, address] of addresses.entries()) {
    const machine = await newMachine();
    await createVeth({ namespace: hub, name: `port${index}` }, { namespace: machine, name: "eth0" });
    await hub.ip(`link set port${index} master hub up`);
    await machine.ip(`address add ${address}/24 dev eth0`, "link set eth0 up");
    machines.push({
      enter: ["nsenter", `--net=/proc/${machine.holder.pid}/ns/net`],
      network: machine,
      /** The link stays up, and nothing tells either side. */
      cutOff: () => hub.ip(`link set port${index} nomaster`),
      heal: () => hub.ip(`link set port${index} master hub`),
    });
  }
  return machines;
}
