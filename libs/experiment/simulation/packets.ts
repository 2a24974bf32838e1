import type { LinkDirection } from "#libs/radio";
import { TCP, UDP } from "#libs/radio";
import { isTcp, type Stream } from "../plan/plan.js";

const ICMP = 1;
/** Of a web transfer's client, which a kernel would choose. */
const CLIENT_PORT = 49_152;

/** What a packet says to its receiver: two numbers, whose meaning is its protocol's. */
export type Arrival = (stamp: number, number: number, bytes: number) => void;

/** Packets of one kind share their bytes, which nothing on the way changes. What differs rides beside them. */
export type Packet = Buffer & { stamp?: number; number?: number; arrive?: Arrival };

export interface Addresses {
  readonly sliceIp: number;
  readonly nodeIp: number;
}

/** One end of a node's link with its slice. */
export interface Wire extends Addresses {
  send(direction: LinkDirection, packet: Packet): void;
}

export interface PacketKind {
  readonly stream: Stream;
  /** It goes against the stream's direction. */
  readonly isAnswer?: boolean;
  /** Of most of them. */
  readonly bytes: number;
}

/** Returns a function that sends one packet with the headers that classifiers read. */
export function sender(
  wire: Wire,
  kind: PacketKind,
  arrive: Arrival,
): (stamp: number, number: number, bytes?: number) => void {
  const isDown = (kind.stream.direction === "downlink") !== !!kind.isAnswer;
  const template = packetOf(wire, kind, isDown);
  return (stamp, number, bytes = kind.bytes) => {
    const packet: Packet = bytes === kind.bytes ? template.subarray() : packetOf(wire, { ...kind, bytes }, isDown);
    packet.stamp = stamp;
    packet.number = number;
    packet.arrive = arrive;
    wire.send(isDown ? "downlink" : "uplink", packet);
  };
}

export function deliver(packet: Packet): void {
  packet.arrive?.(packet.stamp ?? 0, packet.number ?? 0, packet.length);
}

function packetOf(wire: Wire, { stream, isAnswer, bytes }: PacketKind, isDown: boolean): Buffer {
  const packet = Buffer.alloc(bytes);
  packet.writeUInt8(0x45, 0);
  packet.writeUInt16BE(bytes, 2);
  packet.writeUInt8(isTcp(stream) ? TCP : stream.type === "ping" ? ICMP : UDP, 9);
  packet.writeUInt32BE(wire.sliceIp, isDown ? 12 : 16);
  packet.writeUInt32BE(wire.nodeIp, isDown ? 16 : 12);
  packet.writeUInt16BE(stream.port, isAnswer ? 22 : 20);
  packet.writeUInt16BE(stream.type === "web" ? CLIENT_PORT : stream.port, isAnswer ? 20 : 22);
  return packet;
}
