import ipaddr from "ipaddr.js";
import { Direction, type datapathApi } from "#libs/contracts";
import { EtherType, IN_PORT, type Rule, UNTAGGED } from "#libs/openflow";

export interface DatapathState {
  readonly ports: datapathApi.SlicePort[];
  readonly clients: datapathApi.DatapathClient[];
  readonly flows: datapathApi.DatapathFlow[];
}

export interface Program {
  readonly rules: readonly Rule[];
  /** One for each attached slice, numbered by its VLAN. */
  readonly meters: readonly number[];
  /** The clients that these rules connect both ways. */
  readonly connected: readonly datapathApi.DatapathClient[];
}

const Priority = { forward: 100, denySlice: 1, denyAll: 0 } as const;
const [ARP_REQUEST, ARP_REPLY] = [1, 2];

export function tunnelPortName(tunnelIp: string): string {
  return `t${Buffer.from(ipaddr.IPv4.parse(tunnelIp).toByteArray()).toString("hex")}`;
}

/** Drops what no other rule takes from a slice. It exists to count those packets. */
export function denyRule(inPort: number): Rule {
  return { priority: Priority.denySlice, match: { inPort } };
}

/**
 * The whole flow table. What decides a packet's way is the port or the tunnel key that it came by, and neither a slice
 * nor a client can forge those.
 */
export function rulesFor(state: DatapathState, portNumbers: ReadonlyMap<string, number>): Program {
  const rules: Rule[] = [{ priority: Priority.denyAll, match: {} }];
  const slices = new Map<number, { port: datapathApi.SlicePort; number: number }>();
  for (const port of state.ports) {
    const number = portNumbers.get(port.interface);
    if (number === undefined) continue;
    slices.set(port.vlan, { port, number });
    rules.push(denyRule(number));
  }

  const flows = new Map(state.flows.map((flow) => [`${flow.clientId} ${flow.direction}`, flow]));
  const connected = state.clients.filter((client) => {
    const slice = slices.get(client.vlan);
    const down = flows.get(`${client.id} ${Direction.DOWNLINK}`);
    const up = flows.get(`${client.id} ${Direction.UPLINK}`);
    const [downPort, upPort] = [down, up].map((flow) => flow && portNumbers.get(tunnelPortName(flow.tunnelIp)));
    if (slice) rules.push(arpRule(slice.number, slice.port, client));
    if (!slice || !down || !up || downPort === undefined || upPort === undefined) return false;
    rules.push(
      {
        priority: Priority.forward,
        match: { inPort: slice.number, ethDst: client.msid, ethType: EtherType.ipv4, vlanVid: UNTAGGED },
        meter: client.vlan,
        set: { tunnelId: down.key },
        output: downPort,
      },
      {
        priority: Priority.forward,
        match: { inPort: upPort, tunnelId: up.key, ethType: EtherType.ipv4 },
        set: { ethSrc: client.msid, ethDst: slice.port.mac },
        output: slice.number,
      },
    );
    return true;
  });
  return { rules, meters: [...slices.keys()], connected };
}

/** The air carries no ARP, so the switch turns the slice's request into the client's reply, with no controller. */
function arpRule(inPort: number, slice: datapathApi.SlicePort, client: datapathApi.DatapathClient): Rule {
  return {
    priority: Priority.forward,
    match: { inPort, ethType: EtherType.arp, vlanVid: UNTAGGED, arpOp: ARP_REQUEST, arpTargetIp: client.ip },
    set: {
      ethSrc: client.msid,
      ethDst: slice.mac,
      arpOp: ARP_REPLY,
      arpSenderMac: client.msid,
      arpSenderIp: client.ip,
      arpTargetMac: slice.mac,
      arpTargetIp: slice.ip,
    },
    output: IN_PORT,
  };
}
