import { randomBytes } from "node:crypto";
import { readFileSync } from "node:fs";
import pMap from "p-map";
import { type datapathApi, type SliceRecord, sliceApi } from "#libs/contracts";
import { AIR_MTU } from "#libs/ieee80216";
import { type Containers, createVeth, type NetworkNamespace } from "#libs/linux";
import { causeOf } from "#libs/rpc";

const { SliceState } = sliceApi;
const AT_ONCE = { concurrency: 4 };

/** The slices that run on this machine: each a container with a link to the switch. */
export class SliceHost {
  private failures = new Map<string, string>();

  constructor(
    private readonly containers: Containers,
    private readonly switchNetwork: NetworkNamespace,
  ) {}

  /** Returns the ports of the slices that now run. A slice that fails is noted and holds up no other. */
  async keep(slices: readonly SliceRecord[]): Promise<datapathApi.SlicePort[]> {
    const started = slices.filter((slice) => slice.started);
    const surplus = (await this.containers.ids()).filter((id) => !started.some((slice) => slice.id === id));
    await pMap(surplus, (id) => this.containers.stop(id), AT_ONCE);

    const links = this.switchInterfaces();
    const failures = new Map<string, string>();
    const runOne = async (slice: SliceRecord): Promise<datapathApi.SlicePort[]> => {
      try {
        return [{ vlan: slice.vlan, interface: await this.run(slice, links), mac: slice.mac, ip: slice.dataIp }];
      } catch (error) {
        failures.set(slice.id, causeOf(error));
        return [];
      }
    };
    const ports = await pMap(started, runOne, AT_ONCE);
    this.failures = failures;
    return ports.flat();
  }

  status(slice: SliceRecord): Pick<sliceApi.Slice, "state" | "reason"> {
    if (!slice.started) return { state: SliceState.STOPPED, reason: "" };
    const reason =
      this.failures.get(slice.id) ?? (this.containers.network(slice.id) ? "" : "its container is not running");
    return { state: reason ? SliceState.FAILED : SliceState.RUNNING, reason };
  }

  /**
   * Returns the switch's end of the slice's link. Each link gets a new name, so that the switch never mistakes it for
   * the one before, and gets it last, so that a half-made link is not taken for a good one.
   */
  private async run(slice: SliceRecord, links: readonly string[]): Promise<string> {
    const running = this.containers.network(slice.id);
    const prefix = `s${slice.vlan}-`;
    const unfinished = `${prefix}new`;
    const old = links.filter((name) => name.startsWith(prefix));
    const good = running && old.find((name) => name !== unfinished);
    if (good) return good;

    // The kernel removes a stopped container's link in its own time, and may get there first.
    await Promise.allSettled(old.map((name) => this.switchNetwork.ip(`link delete ${name}`)));
    const network = running ?? (await this.containers.start(slice.id, slice.name, slice.loginIp));
    network.sysctl({ "ipv6/conf/default/disable_ipv6": 1 });
    await createVeth(
      { namespace: this.switchNetwork, name: unfinished, options: `mtu ${AIR_MTU}` },
      { namespace: network, name: "eth0", options: `mtu ${AIR_MTU} address ${slice.mac}` },
    );
    await network.ip(
      `address replace ${slice.loginIp}/32 dev lo`,
      `address add ${slice.dataIp}/${slice.dataSubnet.split("/")[1]} dev eth0`,
      "link set eth0 up",
    );
    const name = prefix + randomBytes(4).toString("hex");
    await this.switchNetwork.ip(`link set ${unfinished} name ${name} arp off up`);
    return name;
  }

  private switchInterfaces(): string[] {
    const table = this.switchNetwork.within(() => readFileSync("/proc/thread-self/net/dev", "utf8"));
    return table.match(/\S+(?=:)/g) ?? [];
  }
}
