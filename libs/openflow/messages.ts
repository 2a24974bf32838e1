import { formatMac } from "#libs/mac-address";
import { pack, type Rule } from "./rule.js";

export const HEADER_BYTES = 8;
export const NO_BUFFER = 0xffffffff;

/** Up to flowMod the versions agree. The rest are those of 1.3. */
export const MessageType = {
  hello: 0,
  error: 1,
  echoRequest: 2,
  echoReply: 3,
  featuresRequest: 5,
  featuresReply: 6,
  setConfig: 9,
  packetIn: 10,
  flowRemoved: 11,
  portStatus: 12,
  packetOut: 13,
  flowMod: 14,
  multipartRequest: 18,
  multipartReply: 19,
  barrierRequest: 20,
  barrierReply: 21,
  meterMod: 29,
} as const;

/** A message without its version, length and transaction id. */
export interface Message {
  readonly type: number;
  readonly body: Buffer;
}

/** A multipart request, and how to read the joined bodies of its replies. */
export interface Query<Entry> {
  readonly request: Message;
  decode(entries: Buffer): Entry[];
}

/** Port numbers are those of 1.3 in either version. */
export interface Port {
  readonly number: number;
  readonly name: string;
  readonly mac: string;
  readonly up: boolean;
}

export interface RuleStatistics {
  readonly cookie: bigint;
  readonly packets: number;
  /** The message that deletes this rule. */
  removal(): Message;
}

export interface Packet {
  readonly frame: Buffer;
  readonly inPort?: number;
  /** Set if the switch holds the packet, of which `frame` may then be only the start. */
  readonly bufferId?: number;
}

export interface PacketIn extends Required<Packet> {
  readonly kind: "packetIn";
}

export interface FlowRemoved {
  readonly kind: "flowRemoved";
  readonly cookie: bigint;
  readonly priority: number;
  readonly reason: "idle" | "hard" | "deleted";
  readonly durationS: number;
  readonly packets: number;
  readonly bytes: number;
}

export interface PortStatus {
  readonly kind: "portStatus";
  readonly reason: "added" | "removed" | "changed";
  readonly port: Port;
}

/** What a switch says unasked. */
export type SwitchEvent = PacketIn | FlowRemoved | PortStatus;

/** What differs between versions of OpenFlow. A decoder throws a RangeError at a malformed message. */
export interface Dialect {
  readonly version: number;
  readonly name: string;
  readonly statisticsReply: number;
  readonly statisticsHeaderBytes: number;
  readonly barrierRequest: number;
  readonly barrierReply: number;
  /** The rules that send the controller what no other rule takes. */
  readonly tableMiss: readonly Rule[];
  readonly ruleQuery: Query<RuleStatistics>;
  /** Throws if this version cannot express the rule. */
  addRule(rule: Rule, cookie: bigint): Message;
  packetOut(packet: Packet, output: number): Message;
  decodeEvent(type: number, body: Buffer): SwitchEvent | undefined;
  ports(features: Buffer, ask: (query: Query<Port>) => Promise<Port[]>): Promise<Port[]>;
}

export function encodeMessage({ type, body }: Message, xid: number, version: number): Buffer {
  const length = HEADER_BYTES + body.length;
  if (length > 0xffff) throw new RangeError(`a message of ${length} bytes is too long for OpenFlow`);
  return Buffer.concat([pack([1, version], [1, type], [2, length], [4, xid]), body]);
}

/** A frame that the switch holds is not sent back to it. */
export function packetOutMessage(head: Buffer, bufferId: number, frame: Buffer): Message {
  return { type: MessageType.packetOut, body: bufferId === NO_BUFFER ? Buffer.concat([head, frame]) : head };
}

/** `rest` starts at the name, which the configuration and the state follow. The lowest bit of either means "down". */
export function decodePort(number: number, mac: Buffer, rest: Buffer): Port {
  const up = ((rest.readUInt32BE(16) | rest.readUInt32BE(20)) & 1) === 0;
  return { number, name: rest.toString("latin1", 0, 16).replace(/[^ -~].*/s, ""), mac: formatMac(mac), up };
}

export function portStatus(body: Buffer, readPort: (entry: Buffer) => Port): PortStatus {
  const reason = (["added", "removed"] as const)[body.readUInt8(0)] ?? "changed";
  return { kind: "portStatus", reason, port: readPort(body.subarray(8)) };
}

export function removalReason(code: number): FlowRemoved["reason"] {
  return (["idle", "hard"] as const)[code] ?? "deleted";
}

export function split(entries: Buffer, minBytes: number, lengthOf: (rest: Buffer) => number): Buffer[] {
  const found: Buffer[] = [];
  for (let rest = entries; rest.length > 0; ) {
    const length = rest.length < minBytes ? 0 : lengthOf(rest);
    if (length < minBytes || length > rest.length) throw new RangeError("the switch sent a malformed list");
    found.push(rest.subarray(0, length));
    rest = rest.subarray(length);
  }
  return found;
}
