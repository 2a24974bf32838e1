import { randomBytes } from "node:crypto";
import type { SliceRecord } from "#libs/contracts";
import { createVeth, guardPort, type NetworkNamespace } from "#libs/linux";
import { AIR_MTU } from "#libs/radio";

/**
 * The veths between slices and the switch. Each link gets a new name, so that the switch never mistakes it for the one
 * before, and gets it last, so that a half-made link is not taken for a good one.
 */
export class SliceLinks {
  private readonly present: readonly string[];

  /** Good for one pass: it looks at the switch's interfaces once. */
  constructor(private readonly switchNetwork: NetworkNamespace) {
    this.present = switchNetwork.interfaces();
  }

  /** The switch's end of the slice's link, if that is whole. */
  find(slice: SliceRecord): string | undefined {
    return this.of(slice).find((name) => name !== unfinished(slice));
  }

  /** Makes eth0 in the namespace, has `connect` set it up, and returns the switch's end. */
  async replace(slice: SliceRecord, network: NetworkNamespace, connect: () => Promise<void>): Promise<string> {
    // The kernel removes a stopped container's link in its own time, and may get there first.
    await Promise.allSettled(this.of(slice).map((name) => this.switchNetwork.ip(`link delete ${name}`)));
    network.sysctl({ "ipv6/conf/default/disable_ipv6": 1 });
    await createVeth(
      { namespace: this.switchNetwork, name: unfinished(slice), options: `mtu ${AIR_MTU}` },
      { namespace: network, name: "eth0", options: `mtu ${AIR_MTU}` },
    );
    await guardPort(this.switchNetwork, unfinished(slice), AIR_MTU);
    await connect();
    const name = prefix(slice) + randomBytes(4).toString("hex");
    await this.switchNetwork.ip(`link set ${unfinished(slice)} name ${name} arp off up`);
    return name;
  }

  private of(slice: SliceRecord): string[] {
    return this.present.filter((name) => name.startsWith(prefix(slice)));
  }
}

function prefix({ vlan }: SliceRecord): string {
  return `s${vlan}-`;
}

function unfinished(slice: SliceRecord): string {
  return `${prefix(slice)}new`;
}
