import { encodeInstructions, encodeMatch, pack, type Rule } from "./rule.js";

export const OPENFLOW_1_3 = 4;
export const HEADER_BYTES = 8;

export const MessageType = {
  hello: 0,
  error: 1,
  echoRequest: 2,
  echoReply: 3,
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

export interface PortDescription {
  readonly number: number;
  readonly name: string;
}

export interface RuleStatistics {
  readonly cookie: bigint;
  readonly packets: number;
}

export interface MeterStatistics {
  readonly id: number;
  readonly droppedPackets: number;
}

const ANY = 0xffffffff;
const ALL_TABLES = 0xff;
const EXACT_COOKIE = 2n ** 64n - 1n;

export function encodeMessage({ type, body }: Message, xid: number): Buffer {
  return Buffer.concat([pack([1, OPENFLOW_1_3], [1, type], [2, HEADER_BYTES + body.length], [4, xid]), body]);
}

/** Replaces, in one step, a rule with the same match and priority. */
export function addRule(rule: Rule, cookie: bigint): Message {
  const head = flowModHead({ command: 0, table: 0, priority: rule.priority, cookie, cookieMask: 0n });
  return { type: MessageType.flowMod, body: Buffer.concat([head, encodeMatch(rule.match), encodeInstructions(rule)]) };
}

export function deleteRules(cookie: bigint): Message {
  const head = flowModHead({ command: 3, table: ALL_TABLES, priority: 0, cookie, cookieMask: EXACT_COOKIE });
  return { type: MessageType.flowMod, body: Buffer.concat([head, encodeMatch({})]) };
}

interface FlowModHead {
  readonly command: number;
  readonly table: number;
  readonly priority: number;
  readonly cookie: bigint;
  readonly cookieMask: bigint;
}

function flowModHead({ command, table, priority, cookie, cookieMask }: FlowModHead): Buffer {
  const noTimeouts = pack([2, 0], [2, 0]);
  const anyBufferPortAndGroup = pack([4, ANY], [4, ANY], [4, ANY]);
  return Buffer.concat([
    pack([8, cookie], [8, cookieMask], [1, table], [1, command]),
    noTimeouts,
    pack([2, priority]),
    anyBufferPortAndGroup,
    pack([4, 0]),
  ]);
}

/** A meter that drops what exceeds a packet rate. */
export function addMeter(id: number, packetsPerSecond: number, burstPackets: number): Message {
  const [ADD, PACKETS_BURST_AND_STATISTICS, DROP] = [0, 0x2 | 0x4 | 0x8, 1];
  const band = pack([2, DROP], [2, 16], [4, packetsPerSecond], [4, burstPackets], [4, 0]);
  const head = pack([2, ADD], [2, PACKETS_BURST_AND_STATISTICS], [4, id]);
  return { type: MessageType.meterMod, body: Buffer.concat([head, band]) };
}

export function deleteMeter(id: number): Message {
  const DELETE = 2;
  return { type: MessageType.meterMod, body: pack([2, DELETE], [2, 0], [4, id]) };
}

export const portQuery: Query<PortDescription> = {
  request: multipart(13),
  decode: (entries) =>
    split(entries, 64, () => 64).map((entry) => ({
      number: entry.readUInt32BE(0),
      name: entry.toString("latin1", 16, 32).replace(/\0.*/s, ""),
    })),
};

export const ruleQuery: Query<RuleStatistics> = {
  request: multipart(1, pack([1, ALL_TABLES], [3, 0], [4, ANY], [4, ANY], [4, 0], [8, 0], [8, 0]), encodeMatch({})),
  decode: (entries) =>
    split(entries, 48, (rest) => rest.readUInt16BE(0)).map((entry) => ({
      cookie: entry.readBigUInt64BE(24),
      packets: Number(entry.readBigUInt64BE(32)),
    })),
};

export const meterQuery: Query<MeterStatistics> = {
  request: multipart(9, pack([4, ANY], [4, 0])),
  decode: (entries) =>
    split(entries, 40, (rest) => rest.readUInt16BE(4)).map((entry) => ({
      id: entry.readUInt32BE(0),
      droppedPackets: entry.length >= 48 ? Number(entry.readBigUInt64BE(40)) : 0,
    })),
};

function multipart(kind: number, ...body: Buffer[]): Message {
  return { type: MessageType.multipartRequest, body: Buffer.concat([pack([2, kind], [6, 0]), ...body]) };
}

function split(entries: Buffer, minBytes: number, lengthOf: (rest: Buffer) => number): Buffer[] {
  const found: Buffer[] = [];
  for (let rest = entries; rest.length > 0; ) {
    const length = rest.length < minBytes ? 0 : lengthOf(rest);
    if (length < minBytes || length > rest.length) throw new Error("the switch sent a malformed multipart reply");
    found.push(rest.subarray(0, length));
    rest = rest.subarray(length);
  }
  return found;
}
