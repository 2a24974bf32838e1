import type { datapathApi } from "#libs/contracts";
import type { Bridge } from "#libs/linux";
import type { PipelineRule } from "#libs/openflow";
import type { Bus } from "#libs/service-kit";
import { arpAnnouncement } from "./announcement.js";
import { bridgePorts } from "./bridge-ports.js";
import type { FlowTable } from "./flow-table.js";
import type { GatewayRelay } from "./gateway-relay.js";
import type { Overruns } from "./overruns.js";
import type { DatapathRecords } from "./records.js";
import { clientRules, PortName, type PortNumbers, portNameOf } from "./rules.js";
import type { Shaper } from "./shaper.js";
import { COMMON_RULES, copyMeter, type Meter, sliceMeter, sliceRules } from "./slice-rules.js";
import type { Trunks } from "./trunks.js";

const NO_CLIENT = "";

export interface DatapathParts {
  readonly records: DatapathRecords;
  readonly bridge: Bridge;
  readonly table: FlowTable;
  readonly relay: GatewayRelay;
  readonly shaper: Shaper;
  readonly trunks: Trunks;
  readonly overruns: Overruns;
  readonly bus: Bus;
  /** The tunnel addresses of the emulators beside the switch. */
  readonly emulatorIps: readonly string[];
}

/** Makes the switch match the stored state, and announces which clients that makes ready. One call at a time. */
export class Datapath {
  /** By id, as they were last introduced to their slices. */
  private readonly ready = new Map<string, datapathApi.DatapathClient>();
  /** Undefined unless the last programming succeeded. */
  private portNumbers: PortNumbers | undefined;
  private hasConfirmedFlows = false;

  constructor(private readonly parts: DatapathParts) {}

  readyClientIds(): string[] {
    return [...this.ready.keys()];
  }

  /** Whether the switch may be forwarding by other flows than the stored ones. */
  get isBehind(): boolean {
    return !this.hasConfirmedFlows;
  }

  /** Rejects if the change may not be stored. If only the switch fails, that shows in `isBehind`. */
  async changeFlows(added: readonly datapathApi.DatapathFlow[], removedKeys: readonly number[]): Promise<void> {
    const wasBehind = this.isBehind;
    this.hasConfirmedFlows = false;
    const clientIds = await this.parts.records.changeFlows(added, removedKeys);
    this.hasConfirmedFlows = await (wasBehind ? this.program() : this.reprogram(clientIds)).then(
      () => true,
      () => false,
    );
  }

  async program(): Promise<void> {
    const { records, bridge, table, relay, shaper, trunks, overruns } = this.parts;
    records.reindex();
    const state = records.state();
    let connected: datapathApi.DatapathClient[] = [];
    this.portNumbers = undefined;
    try {
      const hasShaper = await shaper.build();
      const interfaces = [
        ...(await trunks.keep(records.mappings.values())),
        ...((await relay.keep(state)) ? [PortName.gateway] : []),
        ...(hasShaper ? [PortName.fromShaper] : []),
      ];
      const tunnelIps = new Set(state.flows.flatMap((flow) => (flow.gatewayTunnel ? [] : flow.tunnelIp)));
      // A new port holds up the switch, and so the first clients, if it does not come with their slice's.
      if (state.ports.length > 0) for (const ip of this.parts.emulatorIps) tunnelIps.add(ip);
      const internal = hasShaper ? [PortName.toShaper] : [];
      await bridge.keepPorts(bridgePorts({ slices: state.ports, interfaces, internal, tunnelIps }));
      overruns.look();
      await shaper.keep();
      const portNumbers = await table.portNumbers();
      const { rules, ready } = this.compile(state.clients, portNumbers);
      const links = records.links().map((link) => ({
        link,
        port: portNumbers.get(link.interface),
        msids: state.clients.flatMap(({ vlan, msid }) => (vlan === link.vlan ? msid : [])).sort(),
      }));
      const ofSlices = links.flatMap(({ link, port, msids }) =>
        port === undefined ? [] : sliceRules(link, port, msids),
      );
      const meters = [
        ...links.flatMap(({ link: { vlan }, msids }) => [sliceMeter(vlan), copyMeter(vlan, msids.length)]),
        ...this.metersOf(state.clients),
      ];
      await table.install(rules.set(NO_CLIENT, [...COMMON_RULES, ...ofSlices]), [
        ...new Map(meters.map((meter) => [meter.id, meter])).values(),
      ]);
      await this.introduce(ready, portNumbers);
      connected = ready;
      this.portNumbers = portNumbers;
      this.hasConfirmedFlows = true;
    } finally {
      this.announce([...this.ready.keys()], connected);
    }
  }

  /** Follows a change to some clients' flows, in a time that does not depend on how many other flows there are. */
  private async reprogram(clientIds: readonly string[]): Promise<void> {
    const { portNumbers } = this;
    const { records, table } = this.parts;
    const flows = clientIds.flatMap((id) => records.flowsOf(id));
    const clients = clientIds.flatMap((id) => records.client(id) ?? []);
    if (!portNumbers || flows.some((flow) => !portNumbers.has(portNameOf(flow)))) return this.program();
    if (!this.metersOf(clients).every((meter) => table.hasMeter(meter))) return this.program();
    const { rules, ready } = this.compile(clients, portNumbers);
    this.portNumbers = undefined;
    await table.replace(rules);
    await this.introduce(ready, portNumbers);
    this.portNumbers = portNumbers;
    this.announce(clientIds, ready);
  }

  /** A change of rates alone touches no rule. */
  async reshape(slices: datapathApi.ShapedSlice[]): Promise<void> {
    const { records, shaper } = this.parts;
    const movedMsids = await shaper.save(slices);
    if (!this.portNumbers || (slices.length > 0 && !this.portNumbers.has(PortName.toShaper))) return this.program();
    const hadFault = shaper.fault !== "";
    await shaper.keep();
    if (hadFault !== (shaper.fault !== "")) await this.program();
    else if (movedMsids.length > 0)
      await this.reprogram(movedMsids.flatMap((msid) => records.clients.get(msid)?.id ?? []));
  }

  private metersOf(clients: readonly datapathApi.DatapathClient[]): Meter[] {
    const { records } = this.parts;
    return clients.flatMap(({ id, vlan }) => (records.linkOf(vlan) ? sliceMeter(vlan, records.flowsOf(id)) : []));
  }

  private compile(
    clients: readonly datapathApi.DatapathClient[],
    portNumbers: PortNumbers,
  ): { rules: Map<string, readonly PipelineRule[]>; ready: datapathApi.DatapathClient[] } {
    const { records, relay, shaper } = this.parts;
    const rules = new Map<string, readonly PipelineRule[]>();
    const ready = clients.filter((client) => {
      const flows = relay.attach(client, records.flowsOf(client.id));
      const program = clientRules(client, records.linkOf(client.vlan), flows, portNumbers, shaper.has(client.msid));
      rules.set(client.id, program.rules);
      return program.connected;
    });
    return { rules, ready };
  }

  /** Tells the slices of the clients that are about to become ready, and of their new addresses. */
  private introduce(connected: readonly datapathApi.DatapathClient[], portNumbers: PortNumbers): Promise<void> {
    const frames = connected.flatMap((client) => {
      const known = addressesOf(this.ready.get(client.id));
      const ips = addressesOf(client).filter((ip) => !known.includes(ip));
      const link = ips.length > 0 ? this.parts.records.linkOf(client.vlan) : undefined;
      const port = link && portNumbers.get(link.interface);
      return port === undefined
        ? []
        : ips.map((ip) => ({ frame: arpAnnouncement({ ...client, ip }, link?.tag), port }));
    });
    return this.parts.table.send(frames);
  }

  private announce(examined: readonly string[], connected: readonly datapathApi.DatapathClient[]): void {
    const ids = new Set(connected.map(({ id }) => id));
    for (const id of examined) {
      const msid = this.ready.get(id)?.msid;
      if (msid === undefined || ids.has(id)) continue;
      this.ready.delete(id);
      this.parts.bus.publish({ $case: "clientUnready", value: { msid } });
    }
    for (const client of connected) {
      if (!this.ready.has(client.id)) this.parts.bus.publish({ $case: "clientReady", value: { msid: client.msid } });
      this.ready.set(client.id, client);
    }
  }
}

function addressesOf(client: datapathApi.DatapathClient | undefined): string[] {
  return client ? [client.ip, ...client.otherIps] : [];
}
