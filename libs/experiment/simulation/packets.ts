import type { LinkDirection } from "#libs/radio";
import { TCP, UDP } from "#libs/radio";
import type { Stream } from "../plan/plan.js";

const ICMP = 1;
const PROTOCOLS = { udp: UDP, voice: UDP, tcp: TCP, ping: ICMP } as const;

/** Packets of one kind share their bytes, which nothing on the way changes. What differs rides beside them. */
export type Packet = Buffer & { stamp?: number; arrive?: (stamp: number) => void };

export interface Addresses {
  readonly sliceIp: number;
  readonly nodeIp: number;
}

/** One end of a node's link with its slice. */
export interface Wire extends Addresses {
  send(direction: LinkDirection, packet: Packet): void;
}

export function opposite(direction: LinkDirection): LinkDirection {
  return direction === "downlink" ? "uplink" : "downlink";
}

/** Returns a function that sends one packet with the headers that classifiers read. `arrive` gets its stamp. */
export function sender(
  wire: Wire,
  { type, port, direction, bytes }: Pick<Stream, "type" | "port" | "direction" | "bytes">,
  arrive: (stamp: number) => void,
): (stamp: number) => void {
  const template = Buffer.alloc(bytes);
  template.writeUInt8(0x45, 0);
  template.writeUInt16BE(bytes, 2);
  template.writeUInt8(PROTOCOLS[type], 9);
  template.writeUInt32BE(wire.sliceIp, direction === "downlink" ? 12 : 16);
  template.writeUInt32BE(wire.nodeIp, direction === "downlink" ? 16 : 12);
  template.writeUInt16BE(port, 20);
  template.writeUInt16BE(port, 22);
  return (stamp) => {
    const packet: Packet = template.subarray();
    packet.stamp = stamp;
    packet.arrive = arrive;
    wire.send(direction, packet);
  };
}

export function deliver(packet: Packet): void {
  packet.arrive?.(packet.stamp ?? 0);
}
