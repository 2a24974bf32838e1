import { isDeepStrictEqual } from "node:util";
import type { Logger } from "pino";
import type { datapathApi, hostApi, SliceRecord } from "#libs/contracts";
import { MtuGuard, type NetworkNamespace, type VethEnd } from "#libs/linux";
import { AIR_MTU } from "#libs/radio";
import { causeOf } from "#libs/rpc";
import type { Backend, LinkView } from "../backends/backend.js";
import { currentIp } from "../following.js";
import { linkHealth } from "./link-health.js";

export interface MonitorParts {
  readonly switchNetwork: NetworkNamespace;
  readonly log: Pick<Logger, "warn">;
  networkOf(slice: SliceRecord): NetworkNamespace | undefined;
  backendOf(slice: SliceRecord): Backend;
  /** Asks for a pass, which tells the watchers of a change. */
  settle(): Promise<void>;
}

/** Follows what the slices of this machine do to their links, and counts the packets that are too large for those. */
export class LinkMonitors {
  /** By slice id. */
  private readonly monitors = new Map<string, LinkMonitor>();

  constructor(private readonly parts: MonitorParts) {}

  keep(slices: readonly SliceRecord[], ports: readonly datapathApi.SlicePort[]): void {
    const links = new Map(ports.map((port) => [port.sliceId, port.interface]));
    for (const [id, monitor] of this.monitors) {
      if (links.get(id) === monitor.switchEnd.name) continue;
      monitor.close();
      this.monitors.delete(id);
    }
    for (const slice of slices) {
      const name = links.get(slice.id);
      const network = name && this.parts.networkOf(slice);
      if (!network) continue;
      const monitor = this.monitors.get(slice.id) ?? new LinkMonitor(slice, network, name, this.parts);
      this.monitors.set(slice.id, monitor);
      monitor.follow(slice);
    }
  }

  /** Undefined unless the slice has a link. */
  health(sliceId: string): hostApi.LinkHealth | undefined {
    return this.monitors.get(sliceId)?.health;
  }

  tooLarge(vlan: number): number {
    return [...this.monitors.values()].find(({ slice }) => slice.vlan === vlan)?.tooLarge ?? 0;
  }
}

/** For as long as one veth lasts. */
class LinkMonitor {
  health: hostApi.LinkHealth | undefined;
  tooLarge = 0;
  readonly switchEnd: VethEnd;
  private readonly sliceEnd: VethEnd;
  private view: LinkView | undefined;
  private fromSlice: MtuGuard | undefined;
  /** Only while the slice has set an MTU below the air's. */
  private toSlice: MtuGuard | undefined;

  constructor(
    public slice: SliceRecord,
    network: NetworkNamespace,
    switchEndName: string,
    private readonly parts: MonitorParts,
  ) {
    this.switchEnd = { namespace: parts.switchNetwork, name: switchEndName };
    this.sliceEnd = { namespace: network, name: "eth0" };
  }

  /** A sound link is looked at again only for other clients; its view reports every other change. */
  follow(slice: SliceRecord): void {
    const hasSameClients = isDeepStrictEqual(clientIps(slice), clientIps(this.slice));
    this.slice = slice;
    if (!hasSameClients || this.health?.fault !== "") this.look();
  }

  close(): void {
    for (const part of [this.view, this.fromSlice, this.toSlice]) part?.close();
  }

  private look(): void {
    const { slice, parts } = this;
    try {
      this.view ??= parts.backendOf(slice).watchLink(slice, this.sliceEnd.namespace, () => this.lookAgain());
      const state = this.view.read(clientIps(slice));
      this.health = linkHealth(slice, state);
      if (typeof state !== "string" && state.interface)
        this.guard(this.view.dropsOverMtu ? state.interface.mtu : AIR_MTU);
    } catch (error) {
      this.health = linkHealth(slice, causeOf(error));
    }
  }

  private lookAgain(): void {
    const before = this.health;
    this.look();
    if (!isDeepStrictEqual(before, this.health)) void this.parts.settle();
  }

  /** Packets pass without the guards, so a failure here is no fault of the link. */
  private guard(sliceMtu: number): void {
    const count = (packets: number): void => {
      this.tooLarge += packets;
    };
    if (this.toSlice?.mtu !== sliceMtu) {
      this.toSlice?.close();
      this.toSlice = undefined;
    }
    try {
      this.fromSlice ??= new MtuGuard(this.sliceEnd, this.switchEnd, AIR_MTU, count);
      if (sliceMtu < AIR_MTU) this.toSlice ??= new MtuGuard(this.switchEnd, this.sliceEnd, sliceMtu, count);
    } catch (error) {
      this.parts.log.warn({ sliceId: this.slice.id, cause: causeOf(error) }, "cannot look out for too large packets");
    }
  }
}

function clientIps(slice: SliceRecord): string[] {
  return slice.clients.map(currentIp);
}
