import ipaddr from "ipaddr.js";
import { Classifier, Direction, type datapathApi } from "#libs/contracts";
import { EtherType, type Fields, IN_PORT, type PipelineRule } from "#libs/openflow";
import { type Masked, portMasks, prefixMask, protocolsOf, TCP } from "#libs/radio";
import { fromSlice as arrivalFrom, Priority, type SliceLink, sliceMeter, Table, takenRule } from "./slice-rules.js";

export interface DatapathState {
  readonly ports: datapathApi.SlicePort[];
  readonly clients: datapathApi.DatapathClient[];
  readonly flows: datapathApi.DatapathFlow[];
}

/** The bridge's port to the relay of a gateway's tunnels, and those to and from the shaper. */
export const PortName = { gateway: "gateway", toShaper: "to-shaper", fromShaper: "from-shaper" } as const;

export type PortNumbers = ReadonlyMap<string, number>;

export interface ClientProgram {
  readonly rules: readonly PipelineRule[];
  /** These rules connect the client both ways. */
  readonly connected: boolean;
}

const [ARP_REQUEST, ARP_REPLY] = [1, 2];

export function tunnelPortName(tunnelIp: string): string {
  return `t${Buffer.from(ipaddr.IPv4.parse(tunnelIp).toByteArray()).toString("hex")}`;
}

export function portNameOf({ tunnelIp, gatewayTunnel }: datapathApi.DatapathFlow): string {
  return gatewayTunnel ? PortName.gateway : tunnelPortName(tunnelIp);
}

/**
 * What decides whose a packet is, is the port or the tunnel key that it came by, and neither a slice nor a client can
 * forge those. From a gateway it is the source address, which the relay writes. Each slice's packets pass the meter
 * with the number of its VLAN. A shaped client's then go through the shaper, and are classified as they come back.
 */
export function clientRules(
  client: datapathApi.DatapathClient,
  slice: SliceLink | undefined,
  flows: readonly datapathApi.DatapathFlow[],
  portNumbers: PortNumbers,
  isShaped = false,
): ClientProgram {
  const slicePort = slice && portNumbers.get(slice.interface);
  if (!slice || slicePort === undefined) return { rules: [], connected: false };
  const fromSlice = arrivalFrom(slicePort, slice);
  const toClient = { ethDst: client.msid, ethType: EtherType.ipv4 };
  const admit = { meter: sliceMeter(client.vlan, flows).id, tag: slice.tag ? "strip" : undefined } as const;
  const fromShaper = isShaped ? portNumbers.get(PortName.fromShaper) : undefined;
  const ips = [client.ip, ...client.otherIps];
  const rules = [...ips.map((ip) => arpRule(fromSlice, slice, client.msid, ip)), ...sourceRules(client, ips)];
  const defaults = new Set<Direction>();
  for (const flow of flows) {
    const tunnel = portNumbers.get(portNameOf(flow));
    if (tunnel === undefined) continue;
    if (flow.precedence === 0) defaults.add(flow.direction);
    const key = flow.gatewayTunnel ? undefined : { tunnelId: flow.key };
    if (flow.direction === Direction.UPLINK) {
      rules.push({
        priority: Priority.forward,
        match: { inPort: tunnel, ethType: EtherType.ipv4, ...(key ?? { ethSrc: client.msid }) },
        set: { ethSrc: client.msid, ethDst: slice.mac, metadata: client.vlan },
        nextTable: Table.source,
      });
      continue;
    }
    for (const fields of matchesOf(flow.classifier)) {
      rules.push({
        priority: Priority.forward + flow.precedence,
        match: { ...(fromShaper ? { inPort: fromShaper } : fromSlice), ...toClient, ...fields },
        ...(fromShaper ? {} : admit),
        set: key,
        output: tunnel,
      });
    }
  }
  if (fromShaper && defaults.has(Direction.DOWNLINK)) {
    const output = portNumbers.get(PortName.toShaper);
    rules.push({ priority: Priority.forward, match: { ...fromSlice, ...toClient }, ...admit, output });
  }
  return { rules, connected: defaults.size === 2 };
}

/** A client alone sends from its addresses, and gets no copy of its own broadcast. */
function sourceRules({ vlan, msid }: datapathApi.DatapathClient, ips: readonly string[]): PipelineRule[] {
  return [
    { priority: Priority.ownCopy, match: { metadata: vlan, ethSrc: msid, ethDst: msid } },
    ...ips.flatMap((ip) => {
      const taken = takenRule(vlan, ip);
      return [
        taken,
        { ...taken, priority: Priority.owner, match: { ...taken.match, ethSrc: msid }, nextTable: Table.toSlice },
      ];
    }),
  ];
}

/** OpenFlow has masks and no ranges, so a port range takes several matches. */
function matchesOf(classifier: Classifier = Classifier.fromPartial({})): Fields[] {
  const unlessAny = (masked: Masked): Masked | undefined => (masked.mask === 0 ? undefined : masked);
  const addresses = {
    ipSource: unlessAny(prefixMask(classifier.sourcePrefix)),
    ipDestination: unlessAny(prefixMask(classifier.destinationPrefix)),
  };
  return protocolsOf(classifier).flatMap((ipProtocol) =>
    portMasks(classifier.sourcePorts)
      .map(unlessAny)
      .flatMap((source) =>
        portMasks(classifier.destinationPorts)
          .map(unlessAny)
          .map((destination) => ({
            ...addresses,
            ipProtocol,
            ...(ipProtocol === TCP
              ? { tcpSource: source, tcpDestination: destination }
              : { udpSource: source, udpDestination: destination }),
          })),
      ),
  );
}

/** The air carries no ARP, so the switch turns the slice's request into the client's reply, with no controller. */
function arpRule(fromSlice: Fields, slice: datapathApi.SlicePort, msid: string, ip: string): PipelineRule {
  return {
    priority: Priority.forward,
    match: { ...fromSlice, ethType: EtherType.arp, arpOp: ARP_REQUEST, arpTargetIp: ip },
    set: {
      ethSrc: msid,
      ethDst: slice.mac,
      arpOp: ARP_REPLY,
      arpSenderMac: msid,
      arpSenderIp: ip,
      arpTargetMac: slice.mac,
      arpTargetIp: slice.ip,
    },
    output: IN_PORT,
  };
}
