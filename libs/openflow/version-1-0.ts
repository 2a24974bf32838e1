import {
  type Dialect,
  decodePort,
  type Message,
  MessageType,
  NO_BUFFER,
  type Port,
  packetOutMessage,
  portStatus,
  removalReason,
  type SwitchEvent,
  split,
} from "./messages.js";
import {
  CONTROLLER,
  element,
  encodeValue,
  type Fields,
  type MaskedValue,
  pack,
  type Rule,
  UNTAGGED,
  WHOLE_PACKET,
} from "./rule.js";

const [STATISTICS_REQUEST, STATISTICS_REPLY, BARRIER_REQUEST, BARRIER_REPLY] = [16, 17, 18, 19];
const [ADD, DELETE_STRICT] = [0, 4];
const [MATCH_BYTES, PORT_BYTES] = [40, 48];
const NONE = 0xffff;
const ALL_WILDCARDS = 2 ** 22 - 1;

interface Slot {
  readonly at: number;
  readonly bytes: number;
  /** The field's first bit in the wildcards. An address has six: how many of its low bits to ignore. */
  readonly wildcard: number;
  /** The action that rewrites it. */
  readonly action?: number;
}

const PROTOCOL: Slot = { at: 25, bytes: 1, wildcard: 5 };
const SOURCE: Slot = { at: 28, bytes: 4, wildcard: 8 };
const DESTINATION: Slot = { at: 32, bytes: 4, wildcard: 14 };
const SOURCE_PORT: Slot = { at: 36, bytes: 2, wildcard: 6, action: 9 };
const DESTINATION_PORT: Slot = { at: 38, bytes: 2, wildcard: 7, action: 10 };

/** The match is one fixed structure, in which ARP borrows the fields of IP. */
const SLOTS: Readonly<Record<string, Slot>> = {
  inPort: { at: 4, bytes: 2, wildcard: 0 },
  ethSrc: { at: 6, bytes: 6, wildcard: 2, action: 4 },
  ethDst: { at: 12, bytes: 6, wildcard: 3, action: 5 },
  vlanVid: { at: 18, bytes: 2, wildcard: 1, action: 1 },
  ethType: { at: 22, bytes: 2, wildcard: 4 },
  ipProtocol: PROTOCOL,
  arpOp: PROTOCOL,
  ipSource: { ...SOURCE, action: 6 },
  ipDestination: { ...DESTINATION, action: 7 },
  arpSenderIp: SOURCE,
  arpTargetIp: DESTINATION,
  tcpSource: SOURCE_PORT,
  udpSource: SOURCE_PORT,
  tcpDestination: DESTINATION_PORT,
  udpDestination: DESTINATION_PORT,
};

function cannot(what: string): never {
  throw new RangeError(`OpenFlow 1.0 cannot ${what}`);
}

function given(fields: Fields): { name: string; slot: Slot; bytes: Buffer; mask: number | undefined }[] {
  return Object.entries<string | number | MaskedValue | undefined>(fields).flatMap(([name, field]) => {
    if (field === undefined) return [];
    const slot = SLOTS[name] ?? cannot(`use the field ${name}`);
    const { value, mask } = typeof field === "object" ? field : { value: field, mask: undefined };
    const plain = name !== "vlanVid" ? value : value === UNTAGGED ? NONE : Number(value) & 0xfff;
    return { name, slot, bytes: encodeValue(plain, slot.bytes), mask };
  });
}

function encodeFixedMatch(fields: Fields): Buffer {
  const match = Buffer.alloc(MATCH_BYTES);
  let wildcards = ALL_WILDCARDS;
  for (const { name, slot, bytes, mask = 2 ** (8 * slot.bytes) - 1 } of given(fields)) {
    const isAddress = slot.bytes === 4;
    const ignoredBits = Math.log2(2 ** (8 * slot.bytes) - mask);
    if (isAddress ? !Number.isInteger(ignoredBits) : ignoredBits !== 0) cannot(`match ${name} under that mask`);
    wildcards = (wildcards & ~((isAddress ? 63 : 1) << slot.wildcard)) | (ignoredBits << slot.wildcard);
    bytes.copy(match, slot.at);
  }
  match.writeUInt32BE(wildcards);
  return match;
}

function outputAction(port: number): Buffer {
  return element(0, pack([2, port], [2, port === CONTROLLER ? WHOLE_PACKET : 0]));
}

function encodeActions({ meter, set = {}, tag, output }: Rule): Buffer[] {
  const [SET_VLAN, STRIP_VLAN] = [1, 3];
  if (meter !== undefined) cannot("meter");
  // Without an output the packet is dropped whatever else is done to it, and Wireshark calls an empty list malformed.
  if (output === undefined) return [element(STRIP_VLAN)];
  return [
    ...(tag === undefined ? [] : [tag === "strip" ? element(STRIP_VLAN) : element(SET_VLAN, pack([2, tag]))]),
    ...given(set).map(({ name, slot, bytes }) => element(slot.action ?? cannot(`rewrite ${name}`), bytes)),
    outputAction(output),
  ];
}

function flowMod(command: number, match: Buffer, cookie: bigint, rule: Rule): Message {
  const body = Buffer.concat([
    match,
    pack([8, cookie], [2, command], [2, rule.idleTimeoutS ?? 0], [2, rule.hardTimeoutS ?? 0], [2, rule.priority]),
    pack([4, NO_BUFFER], [2, NONE], [2, rule.reportRemoval ? 1 : 0]),
    ...encodeActions(rule),
  ]);
  return { type: MessageType.flowMod, body };
}

/** The reserved ports are the highest in both widths. */
function widePort(port: number): number {
  return port >= 0xff00 ? 0xffff0000 + port : port;
}

function readPort(entry: Buffer): Port {
  return decodePort(widePort(entry.readUInt16BE(0)), entry.subarray(2, 8), entry.subarray(8));
}

function decodeEvent(type: number, body: Buffer): SwitchEvent | undefined {
  if (type === MessageType.portStatus) return portStatus(body, readPort);
  if (type === MessageType.packetIn) {
    const inPort = widePort(body.readUInt16BE(6));
    return { kind: "packetIn", bufferId: body.readUInt32BE(0), inPort, frame: body.subarray(10) };
  }
  if (type !== MessageType.flowRemoved) return undefined;
  return {
    kind: "flowRemoved",
    cookie: body.readBigUInt64BE(40),
    priority: body.readUInt16BE(48),
    reason: removalReason(body.readUInt8(50)),
    durationS: body.readUInt32BE(52),
    packets: Number(body.readBigUInt64BE(64)),
    bytes: Number(body.readBigUInt64BE(72)),
  };
}

export const OPENFLOW_1_0: Dialect = {
  version: 1,
  name: "1.0",
  statisticsReply: STATISTICS_REPLY,
  statisticsHeaderBytes: 4,
  barrierRequest: BARRIER_REQUEST,
  barrierReply: BARRIER_REPLY,
  tableMiss: [],
  ruleQuery: {
    request: {
      type: STATISTICS_REQUEST,
      body: Buffer.concat([pack([2, 1], [2, 0]), encodeFixedMatch({}), pack([1, 0xff], [1, 0], [2, NONE])]),
    },
    decode: (entries) =>
      split(entries, 88, (rest) => rest.readUInt16BE(0)).map((entry) => ({
        cookie: entry.readBigUInt64BE(64),
        packets: Number(entry.readBigUInt64BE(72)),
        // This version cannot delete by cookie, so the switch gets its own match back.
        removal: () =>
          flowMod(DELETE_STRICT, entry.subarray(4, 4 + MATCH_BYTES), 0n, {
            priority: entry.readUInt16BE(52),
            match: {},
          }),
      })),
  },
  addRule: (rule, cookie) => flowMod(ADD, encodeFixedMatch(rule.match), cookie, rule),
  decodeEvent,
  ports: async (features) => split(features.subarray(24), PORT_BYTES, () => PORT_BYTES).map(readPort),
  packetOut({ frame, inPort = NONE, bufferId = NO_BUFFER }, output) {
    const actions = outputAction(output);
    const head = pack([4, bufferId], [2, inPort], [2, actions.length]);
    return packetOutMessage(Buffer.concat([head, actions]), bufferId, frame);
  },
};
