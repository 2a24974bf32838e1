import ipaddr from "ipaddr.js";
import { Classifier, Direction, type datapathApi } from "#libs/contracts";
import { EtherType, type Fields, IN_PORT, type Rule, UNTAGGED } from "#libs/openflow";
import { type Masked, portMasks, prefixMask, protocolsOf, TCP } from "#libs/radio";

export interface DatapathState {
  readonly ports: datapathApi.SlicePort[];
  readonly clients: datapathApi.DatapathClient[];
  readonly flows: datapathApi.DatapathFlow[];
}

export type PortNumbers = ReadonlyMap<string, number>;

export interface ClientProgram {
  readonly rules: readonly Rule[];
  /** These rules connect the client both ways. */
  readonly connected: boolean;
}

/** A downlink flow's precedence is added to `forward`. */
const Priority = { forward: 100, denySlice: 1, denyAll: 0 } as const;
const [ARP_REQUEST, ARP_REPLY] = [1, 2];

export function tunnelPortName(tunnelIp: string): string {
  return `t${Buffer.from(ipaddr.IPv4.parse(tunnelIp).toByteArray()).toString("hex")}`;
}

/** Drops what no other rule takes from a slice. It exists to count those packets. */
export function denyRule(inPort: number): Rule {
  return { priority: Priority.denySlice, match: { inPort } };
}

/** The rules that belong to no client. */
export function baseRules(ports: readonly datapathApi.SlicePort[], portNumbers: PortNumbers): Rule[] {
  return [
    { priority: Priority.denyAll, match: {} },
    ...ports.flatMap((port) => portNumbers.get(port.interface) ?? []).map(denyRule),
  ];
}

/**
 * What decides whose a packet is, is the port or the tunnel key that it came by, and neither a slice nor a client can
 * forge those. Each slice's packets pass the meter with the number of its VLAN.
 */
export function clientRules(
  client: datapathApi.DatapathClient,
  slice: datapathApi.SlicePort | undefined,
  flows: readonly datapathApi.DatapathFlow[],
  portNumbers: PortNumbers,
): ClientProgram {
  const slicePort = slice && portNumbers.get(slice.interface);
  if (!slice || slicePort === undefined) return { rules: [], connected: false };
  const rules = [arpRule(slicePort, slice, client)];
  const defaults = new Set<Direction>();
  for (const { key, direction, tunnelIp, classifier, precedence } of flows) {
    const tunnel = portNumbers.get(tunnelPortName(tunnelIp));
    if (tunnel === undefined) continue;
    if (precedence === 0) defaults.add(direction);
    if (direction === Direction.UPLINK) {
      const match = { inPort: tunnel, tunnelId: key, ethType: EtherType.ipv4 };
      rules.push({
        priority: Priority.forward,
        match,
        set: { ethSrc: client.msid, ethDst: slice.mac },
        output: slicePort,
      });
      continue;
    }
    for (const fields of matchesOf(classifier)) {
      const match = { inPort: slicePort, ethDst: client.msid, ethType: EtherType.ipv4, vlanVid: UNTAGGED, ...fields };
      rules.push({
        priority: Priority.forward + precedence,
        match,
        meter: client.vlan,
        set: { tunnelId: key },
        output: tunnel,
      });
    }
  }
  return { rules, connected: defaults.size === 2 };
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
