import {
  type Dialect,
  decodePort,
  type Message,
  MessageType,
  NO_BUFFER,
  type Port,
  packetOutMessage,
  portStatus,
  type Query,
  type RuleStatistics,
  removalReason,
  type SwitchEvent,
  split,
} from "./messages.js";
import { encodeInstructions, type PipelineRule } from "./pipeline.js";
import { CONTROLLER, encodeMatch, encodeOutput, pack } from "./rule.js";

export interface MeterStatistics {
  readonly id: number;
  readonly droppedPackets: number;
}

const ANY = 0xffffffff;
const ALL_TABLES = 0xff;
const EXACT_COOKIE = 2n ** 64n - 1n;
const PORT_BYTES = 64;

/** Replaces, in one step, a rule with the same match and priority. */
export function addRule(rule: PipelineRule, cookie: bigint): Message {
  return flowMod(pack([8, cookie], [8, 0], [1, rule.table ?? 0], [1, 0]), rule);
}

export function deleteRules(cookie: bigint): Message {
  const DELETE = 3;
  return flowMod(pack([8, cookie], [8, EXACT_COOKIE], [1, ALL_TABLES], [1, DELETE]), { priority: 0, match: {} });
}

/** `head` is the cookie, its mask, the table and the command. */
function flowMod(head: Buffer, rule: PipelineRule): Message {
  const body = Buffer.concat([
    head,
    pack([2, rule.idleTimeoutS ?? 0], [2, rule.hardTimeoutS ?? 0], [2, rule.priority]),
    pack([4, NO_BUFFER], [4, ANY], [4, ANY], [2, rule.reportRemoval ? 1 : 0], [2, 0]),
    encodeMatch(rule.match),
    encodeInstructions(rule),
  ]);
  return { type: MessageType.flowMod, body };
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

export const portQuery: Query<Port> = {
  request: multipart(13),
  decode: (entries) => split(entries, PORT_BYTES, () => PORT_BYTES).map(readPort),
};

export const ruleQuery: Query<RuleStatistics> = {
  request: multipart(1, pack([1, ALL_TABLES], [3, 0], [4, ANY], [4, ANY], [4, 0], [8, 0], [8, 0]), encodeMatch({})),
  decode: (entries) =>
    split(entries, 48, (rest) => rest.readUInt16BE(0)).map((entry) => {
      const cookie = entry.readBigUInt64BE(24);
      return { cookie, packets: Number(entry.readBigUInt64BE(32)), removal: () => deleteRules(cookie) };
    }),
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

function readPort(entry: Buffer): Port {
  return decodePort(entry.readUInt32BE(0), entry.subarray(8, 14), entry.subarray(16));
}

function decodeEvent(type: number, body: Buffer): SwitchEvent | undefined {
  if (type === MessageType.portStatus) return portStatus(body, readPort);
  if (type === MessageType.flowRemoved) {
    return {
      kind: "flowRemoved",
      cookie: body.readBigUInt64BE(0),
      priority: body.readUInt16BE(8),
      reason: removalReason(body.readUInt8(10)),
      durationS: body.readUInt32BE(12),
      packets: Number(body.readBigUInt64BE(24)),
      bytes: Number(body.readBigUInt64BE(32)),
    };
  }
  if (type !== MessageType.packetIn) return undefined;
  const IN_PORT_FIELD = 0x80000004;
  const matchBytes = body.readUInt16BE(18);
  const frameAt = 16 + Math.ceil(matchBytes / 8) * 8 + 2;
  const fields = split(body.subarray(20, 16 + matchBytes), 4, (rest) => 4 + rest.readUInt8(3));
  const inPort = fields.find((field) => field.readUInt32BE(0) === IN_PORT_FIELD)?.readUInt32BE(4);
  if (inPort === undefined || frameAt > body.length) throw new RangeError("a packet-in lacks its port or its frame");
  return { kind: "packetIn", bufferId: body.readUInt32BE(0), inPort, frame: body.subarray(frameAt) };
}

export const OPENFLOW_1_3: Dialect = {
  version: 4,
  name: "1.3",
  statisticsReply: MessageType.multipartReply,
  statisticsHeaderBytes: 8,
  barrierRequest: MessageType.barrierRequest,
  barrierReply: MessageType.barrierReply,
  tableMiss: [{ priority: 0, match: {}, output: CONTROLLER }],
  ruleQuery,
  addRule,
  decodeEvent,
  ports: (_features, ask) => ask(portQuery),
  packetOut({ frame, inPort = CONTROLLER, bufferId = NO_BUFFER }, output) {
    const actions = encodeOutput(output);
    const head = pack([4, bufferId], [4, inPort], [2, actions.length], [6, 0]);
    return packetOutMessage(Buffer.concat([head, actions]), bufferId, frame);
  },
};
