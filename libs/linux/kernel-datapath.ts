import { release } from "node:os";
import type { NetworkNamespace } from "./namespace.js";
import { isRootless } from "./privilege.js";

/** Open vSwitch's names for them. Each that exists has an interface of its name. */
const [DATAPATH, USERSPACE_DATAPATH] = ["ovs-system", "ovs-netdev"];
const PROBE = "probe";
/** Earlier kernels have room for few meters, or count their bursts wrongly. */
const OLDEST_KERNEL = [5, 15] as const;
const ETHERNET_AND_TAG_BYTES = 18;

/** Makes Open vSwitch's datapath in a namespace's kernel. If the kernel lacks anything that it takes, returns what. */
export async function makeKernelDatapath(network: NetworkNamespace): Promise<string | undefined> {
  if (isRootless()) return "only root may set its meters";
  const [major = 0, minor = 0] = release()
    .split(".", 2)
    .map((part) => Number.parseInt(part, 10));
  if ((major - OLDEST_KERNEL[0] || minor - OLDEST_KERNEL[1]) < 0) return `it takes Linux ${OLDEST_KERNEL.join(".")}`;
  const fails = (work: Promise<unknown>): Promise<boolean> =>
    work.then(
      () => false,
      () => true,
    );
  if (await fails(network.run(["ovs-dpctl", "add-dp", DATAPATH]))) return "the kernel lacks the module openvswitch";
  const tunnel = network.ip(`link add ${PROBE} type vxlan external dstport 4789`);
  const lacksMore = await fails(tunnel.then(() => refuseLongFrames(network, PROBE, 0)));
  await fails(network.ip(`link delete ${PROBE}`));
  if (!lacksMore) return undefined;
  await network.run(["ovs-dpctl", "del-dp", DATAPATH]);
  return "the kernel lacks one of the modules vxlan, sch_ingress and cls_bpf";
}

/** Call it for the switch's end of a link whose sender is not trusted. The switch need not have chosen its datapath yet. */
export async function guardPort(switchNetwork: NetworkNamespace, name: string, mtu: number): Promise<void> {
  if (switchNetwork.interfaces().includes(USERSPACE_DATAPATH)) return;
  await refuseLongFrames(switchNetwork, name, mtu).catch((error) => {
    if (switchNetwork.interfaces().includes(DATAPATH)) throw error;
  });
}

/**
 * Drops what comes in by an interface and is longer than an MTU. A sender that has switched segmentation offload on hands
 * over dozens of packets as one frame. The kernel's datapath would forward it, and a meter would count it as one packet.
 */
async function refuseLongFrames(network: NetworkNamespace, name: string, mtu: number): Promise<void> {
  const [LOAD_LENGTH, IF_GREATER, RETURN, DROP, PASS] = [0x80, 0x25, 0x06, 2, 0];
  const steps = [
    [LOAD_LENGTH, 0, 0, 0],
    [IF_GREATER, 0, 1, mtu + ETHERNET_AND_TAG_BYTES],
    [RETURN, 0, 0, DROP],
    [RETURN, 0, 0, PASS],
  ];
  const program = [steps.length, ...steps.map((step) => step.join(" "))].join();
  const filter = `filter replace dev ${name} ingress pref 1 handle 1 bpf direct-action bytecode "${program}"`;
  await network.run(["tc", "-batch", "-"], `qdisc replace dev ${name} clsact\n${filter}\n`);
}
