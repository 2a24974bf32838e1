import type { LinkDirection } from "#libs/radio";
import { TCP, UDP } from "#libs/radio";
import { isTcp, type Stream } from "../plan/plan.js";

const ICMP = 1;
/** Of a web transfer's client, which a kernel would choose. */
const CLIENT_PORT = 49_152;

/** What a packet says to its receiver: two numbers, whose meaning is its protocol's. */
export type Arrival = (stamp: number, number: number, bytes: number) => void;

/** Packets of one kind share their bytes, which nothing on the way changes. What differs rides beside them. */
export type Packet = Buffer & { stamp?: number; number?: number; sender?: Sender };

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

/** Sends packets of one kind, with the headers that classifiers read. */
export class Sender {
  private readonly direction: LinkDirection;
  private readonly usualBytes: number;
  private readonly template: Buffer;
  /** A new buffer costs as much as a packet's way through the cell, so those that have ended theirs are used again. */
  private readonly spare: Packet[] = [];

  constructor(
    private readonly wire: Wire,
    private readonly kind: PacketKind,
    readonly arrive: Arrival,
  ) {
    this.direction = (kind.stream.direction === "downlink") !== !!kind.isAnswer ? "downlink" : "uplink";
    this.usualBytes = kind.bytes;
    this.template = packetOf(wire, kind, this.direction === "downlink");
  }

  send(stamp: number, number: number, bytes = this.usualBytes): void {
    const packet = (bytes === this.usualBytes ? this.spare.pop() : undefined) ?? this.newPacket(bytes);
    packet.stamp = stamp;
    packet.number = number;
    this.wire.send(this.direction, packet);
  }

  /** Nothing else may still hold the packet. */
  takeBack(packet: Packet): void {
    if (packet.length === this.usualBytes) this.spare.push(packet);
  }

  private newPacket(bytes: number): Packet {
    const packet =
      bytes === this.usualBytes
        ? this.template.subarray()
        : packetOf(this.wire, { ...this.kind, bytes }, this.direction === "downlink");
    return Object.assign(packet, { stamp: 0, number: 0, sender: this });
  }
}

export function deliver(packet: Packet): void {
  const { sender, stamp = 0, number = 0 } = packet;
  sender?.arrive(stamp, number, packet.length);
  sender?.takeBack(packet);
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
