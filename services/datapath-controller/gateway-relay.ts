import { isDeepStrictEqual } from "node:util";
import type { Logger } from "pino";
import { Direction, type datapathApi, type Interface } from "#libs/contracts";
import { IpLink, NamedNamespace, type NetworkNamespace, TapInterface } from "#libs/linux";
import { formatMac, macBytes } from "#libs/mac-address";
import { EtherType, pack } from "#libs/openflow";
import { causeOf } from "#libs/rpc";
import { type DatapathState, PortName } from "./rules.js";

const ETHERNET_HEADER_BYTES = 14;

interface Attachment {
  readonly tunnel: Interface;
  /** Undefined if it could not be opened. */
  readonly link: IpLink | undefined;
}

interface Station {
  readonly tunnels: Map<Direction, Attachment>;
  drops: number;
}

/**
 * Joins a gateway's tunnel interfaces to one port of the switch. They carry bare IP, which Open vSwitch's userspace
 * datapath cannot attach, so the relay takes Ethernet off on the way down and puts it on, with the MSID, on the way up.
 */
export class GatewayRelay {
  private tap: TapInterface | undefined;
  /** By MSID. */
  private readonly stations = new Map<string, Station>();

  constructor(
    private readonly switchNetwork: NetworkNamespace,
    private readonly log: Logger,
    private readonly onLost: () => void,
  ) {}

  get isInUse(): boolean {
    return this.stations.size > 0;
  }

  /** Lets go of the tunnels of clients that are gone. True if the switch needs the relay's port. */
  async keep({ clients, flows }: DatapathState): Promise<boolean> {
    const msids = new Set(clients.map(({ msid }) => msid));
    for (const [msid, { tunnels }] of this.stations) {
      if (msids.has(msid)) continue;
      for (const { link } of tunnels.values()) link?.close();
      this.stations.delete(msid);
    }
    if (this.tap || !flows.some((flow) => flow.gatewayTunnel)) return !!this.tap;
    const tap = new TapInterface(this.switchNetwork, PortName.gateway, {
      frames: (frames) => this.sendDown(frames),
      lost: () => {
        this.tap = undefined;
        this.onLost();
      },
    });
    tap.setCarrier(true);
    await this.switchNetwork.ip(`link set ${PortName.gateway} arp off up`).catch((error) => {
      tap.close();
      throw error;
    });
    this.tap = tap;
    return true;
  }

  /** Attaches the tunnels of one client's flows and no others. Returns the flows, but for those whose tunnel is missing. */
  attach(
    { msid }: datapathApi.DatapathClient,
    flows: readonly datapathApi.DatapathFlow[],
  ): readonly datapathApi.DatapathFlow[] {
    if (!this.stations.has(msid) && !flows.some((flow) => flow.gatewayTunnel)) return flows;
    const station = this.stations.get(msid) ?? { tunnels: new Map<Direction, Attachment>(), drops: 0 };
    this.stations.set(msid, station);
    for (const direction of [Direction.DOWNLINK, Direction.UPLINK]) {
      const tunnel = flows.find((flow) => flow.direction === direction && flow.gatewayTunnel)?.gatewayTunnel;
      const before = station.tunnels.get(direction);
      const isSame = isDeepStrictEqual(before?.tunnel, tunnel);
      if (isSame && before?.link?.isOpen) continue;
      before?.link?.close();
      station.tunnels.delete(direction);
      if (!tunnel) continue;
      let link: IpLink | undefined;
      try {
        link = this.open(msid, station, tunnel, direction);
      } catch (error) {
        if (!isSame || before?.link) this.log.warn({ msid, cause: causeOf(error) }, "cannot attach a tunnel");
      }
      station.tunnels.set(direction, { tunnel, link });
    }
    return flows.filter((flow) => !flow.gatewayTunnel || station.tunnels.get(flow.direction)?.link);
  }

  drops(msids: readonly string[]): Record<string, number> {
    const own = msids.flatMap((msid) => this.stations.get(msid) ?? []);
    return own.length === 0 ? {} : { gateway: own.reduce((sum, { drops }) => sum + drops, 0) };
  }

  private open(msid: string, station: Station, tunnel: Interface, direction: Direction): IpLink {
    const header = Buffer.concat([Buffer.alloc(6), macBytes(msid), pack([2, EtherType.ipv4])]);
    return new IpLink(new NamedNamespace(tunnel.namespace), tunnel.name, {
      packet: (packet) => {
        if (direction === Direction.UPLINK && !this.tap?.write(Buffer.concat([header, packet]))) station.drops++;
      },
      lost: this.onLost,
    });
  }

  private sendDown(frames: readonly Buffer[]): void {
    for (const frame of frames) {
      const station = this.stations.get(formatMac(frame.subarray(0, 6)));
      if (!station) continue;
      // A short frame may have been padded, and a tunnel has no place for that.
      const length = frame.length >= ETHERNET_HEADER_BYTES + 20 ? frame.readUInt16BE(ETHERNET_HEADER_BYTES + 2) : 0;
      const packet = frame.subarray(ETHERNET_HEADER_BYTES, ETHERNET_HEADER_BYTES + length);
      if (length < 20 || !station.tunnels.get(Direction.DOWNLINK)?.link?.send(packet)) station.drops++;
    }
  }
}
