import ipaddr from "ipaddr.js";
import type { datapathApi } from "#libs/contracts";
import { SLICE_METER } from "#libs/home";
import { EtherType, GROUP_MAC, type PipelineRule, tagged, UNTAGGED } from "#libs/openflow";
import { prefixMask } from "#libs/radio";

export interface SliceLink extends datapathApi.SlicePort {
  /** Set where the interface is a trunk. */
  readonly tag?: number;
}

export interface Meter {
  readonly id: number;
  readonly packetsPerSecond: number;
  readonly burstPackets: number;
}

/**
 * After the first table, a packet's metadata is its slice's VLAN. An uplink packet has its source checked, and goes to
 * the slice. A broadcast or multicast packet is then copied for each client, and each copy passes the first table as if
 * the slice had sent it to that client: so it is metered, classified and shaped like any other.
 */
export const Table = { source: 1, toSlice: 2, copy: 3, spoofed: 4 } as const;

/** A downlink flow's precedence is added to `forward`. */
export const Priority = { ownCopy: 1000, forward: 100, owner: 3, taken: 2, denySlice: 1, denyAll: 0 } as const;

/** The actions for one packet must fit 64 KiB in Open vSwitch. */
const MAX_COPIES = 256;
const MAX_VLAN = 4096;
/** The ids that a slice's copy meters may have, for up to 2 ** 16 clients. */
const COPY_METERS = 17;

/** Drops what no other rule takes from a slice. It exists to count those packets. */
export function denyRule(inPort: number, tag: number | undefined): PipelineRule {
  return { priority: Priority.denySlice, match: { inPort, vlanVid: tag && tagged(tag) } };
}

/** Counts what a client has sent from the address of another, or of the slice. */
export function spoofRule(vlan: number): PipelineRule {
  return { table: Table.spoofed, priority: Priority.forward, match: { metadata: vlan } };
}

/** Counts the broadcasts and multicasts of a slice that has too many clients for copies. */
export function noCopiesRule(vlan: number): PipelineRule {
  return { table: Table.copy, priority: Priority.denySlice, match: { metadata: vlan } };
}

/** What a slice sends to clients in a faster cell passes a faster meter, which doubles the usual rate as often as needed. */
export function sliceMeter(vlan: number, flows: readonly datapathApi.DatapathFlow[] = []): Meter {
  const { packetsPerSecond, burstPackets } = SLICE_METER;
  const needed = Math.max(packetsPerSecond, ...flows.map(({ cellPacketsPerSecond = 0 }) => cellPacketsPerSecond));
  const doublings = Math.ceil(Math.log2(needed / packetsPerSecond));
  return {
    id: vlan + (doublings && MAX_VLAN * (COPY_METERS + doublings)),
    packetsPerSecond: packetsPerSecond * 2 ** doublings,
    burstPackets: burstPackets * 2 ** doublings,
  };
}

/** Copies cost the switch its time before the slice's meter sees them, so together they get that meter's rate too. */
export function copyMeter(vlan: number, clients: number): Meter {
  const doublings = Math.ceil(Math.log2(Math.max(1, clients)));
  return {
    id: vlan + MAX_VLAN * (1 + doublings),
    packetsPerSecond: Math.ceil(SLICE_METER.packetsPerSecond / 2 ** doublings),
    burstPackets: Math.ceil(SLICE_METER.burstPackets / 2 ** doublings),
  };
}

export function vlanOfMeter(id: number): number {
  return id % MAX_VLAN;
}

export function fromSlice(inPort: number, { tag }: SliceLink): { inPort: number; vlanVid: number } {
  return { inPort, vlanVid: tag ? tagged(tag) : UNTAGGED };
}

/** Refuses an uplink packet from this address, unless a rule of its owner's comes first. */
export function takenRule(vlan: number, ip: string): PipelineRule {
  const match = { metadata: vlan, ethType: EtherType.ipv4, ipSource: prefixMask(`${ip}/32`) };
  return { table: Table.source, priority: Priority.taken, match, nextTable: Table.spoofed };
}

export const COMMON_RULES: readonly PipelineRule[] = [
  { priority: Priority.denyAll, match: {} },
  // A node may route for others, so a source that is nobody's passes.
  { table: Table.source, priority: Priority.denyAll, match: {}, nextTable: Table.toSlice },
];

/** The rules of a slice that are no one client's. */
export function sliceRules(slice: SliceLink, port: number, msids: readonly string[]): PipelineRule[] {
  const { vlan: metadata, tag } = slice;
  const ipv4 = { metadata, ethType: EtherType.ipv4 };
  const toSlice = { table: Table.toSlice, tag, output: port };
  const broadcasts = ["255.255.255.255", ...(slice.subnet ? [ipaddr.IPv4.broadcastAddressFromCIDR(slice.subnet)] : [])];
  const groups = ["224.0.0.0/4", ...broadcasts.map((ip) => `${ip}/32`)];
  const meter = copyMeter(metadata, msids.length).id;
  return [
    denyRule(port, tag),
    takenRule(metadata, slice.ip),
    spoofRule(metadata),
    noCopiesRule(metadata),
    { ...toSlice, priority: Priority.forward, match: ipv4 },
    ...groups.map((prefix) => ({
      ...toSlice,
      priority: Priority.forward + 1,
      match: { ...ipv4, ipDestination: prefixMask(prefix) },
      thenInPort: port,
      nextTable: Table.copy,
    })),
    {
      priority: Priority.forward,
      match: { ...fromSlice(port, slice), ethType: EtherType.ipv4, ethDst: GROUP_MAC },
      set: { metadata },
      nextTable: Table.copy,
    },
    // A copy for a client that is in no cell is no packet of the slice's, and is not counted as denied.
    { priority: Priority.taken, match: { metadata } },
    ...(msids.length > MAX_COPIES
      ? []
      : [{ table: Table.copy, priority: Priority.forward, match: { metadata }, meter, copies: msids }]),
  ];
}
