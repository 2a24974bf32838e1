import ipaddr from "ipaddr.js";
import { macBytes } from "#libs/mac-address";

/** OpenFlow 1.3 match fields of the basic class, each after the fields that it requires. */
const FIELDS = {
  inPort: { id: 0, bytes: 4 },
  metadata: { id: 2, bytes: 8 },
  ethDst: { id: 3, bytes: 6 },
  ethSrc: { id: 4, bytes: 6 },
  ethType: { id: 5, bytes: 2 },
  vlanVid: { id: 6, bytes: 2 },
  ipProtocol: { id: 10, bytes: 1 },
  ipSource: { id: 11, bytes: 4 },
  ipDestination: { id: 12, bytes: 4 },
  tcpSource: { id: 13, bytes: 2 },
  tcpDestination: { id: 14, bytes: 2 },
  udpSource: { id: 15, bytes: 2 },
  udpDestination: { id: 16, bytes: 2 },
  arpOp: { id: 21, bytes: 2 },
  arpSenderIp: { id: 22, bytes: 4 },
  arpTargetIp: { id: 23, bytes: 4 },
  arpSenderMac: { id: 24, bytes: 6 },
  arpTargetMac: { id: 25, bytes: 6 },
  tunnelId: { id: 38, bytes: 8 },
} as const;

type FieldName = keyof typeof FIELDS;

export interface MaskedValue {
  readonly value: number;
  readonly mask: number;
}

/** Whole addresses are text. Masks on ports are not in the standard, but Open vSwitch takes them. */
export type Fields = {
  readonly [Name in FieldName]?: Name extends `${string}${"Dst" | "Src" | "Ip" | "Mac"}`
    ? string
    : Name extends `${string}${"Source" | "Destination"}`
      ? MaskedValue
      : number;
};

type FieldValues = Readonly<Record<string, string | number | MaskedValue | undefined>>;

export const EtherType = { ipv4: 0x0800, arp: 0x0806, vlan: 0x8100 } as const;
/** The vlanVid that matches frames without a tag. */
export const UNTAGGED = 0;
/** Sends a packet back where it came from. */
export const IN_PORT = 0xfffffff8;
export const FLOOD = 0xfffffffb;
export const CONTROLLER = 0xfffffffd;
/** Ports from here up are not interfaces. */
export const FIRST_RESERVED_PORT = 0xffffff00;
/** As an output's length limit: the controller gets all of the packet. */
export const WHOLE_PACKET = 0xffff;

/** The vlanVid that matches frames with this tag. */
export function tagged(vlan: number): number {
  return 0x1000 | vlan;
}

export interface Rule {
  readonly priority: number;
  readonly match: Fields;
  readonly meter?: number;
  /** Fields to rewrite before output. */
  readonly set?: Fields;
  /** A VLAN tag to add before output, or "strip". */
  readonly tag?: number | "strip";
  /** Without it, the rule drops. */
  readonly output?: number;
  readonly idleTimeoutS?: number;
  readonly hardTimeoutS?: number;
  /** Asks for a flowRemoved event. */
  readonly reportRemoval?: boolean;
}

/** Big-endian integers, each given as [bytes, value]. */
export function pack(...fields: readonly (readonly [bytes: number, value: number | bigint])[]): Buffer {
  return Buffer.concat(
    fields.map(([bytes, value]) => {
      const whole = Buffer.alloc(8);
      whole.writeBigUInt64BE(BigInt(value));
      return whole.subarray(8 - bytes);
    }),
  );
}

export function encodeMatch(match: FieldValues): Buffer {
  const fields = Buffer.concat(encodeFields(match));
  // The length leaves out the padding here, unlike in actions.
  return padded(Buffer.concat([pack([2, 1], [2, 4 + fields.length]), fields]));
}

export function encodeOutput(port: number): Buffer {
  return element(0, pack([4, port], [2, port === CONTROLLER ? WHOLE_PACKET : 0]));
}

export function encodeRewrites({ set = {}, tag }: Pick<Rule, "set" | "tag">): Buffer[] {
  const [PUSH_VLAN, POP_VLAN, SET_FIELD] = [17, 18, 25];
  const values = Object.entries(typeof tag === "number" ? { ...set, vlanVid: tagged(tag) } : set).map(
    ([name, value]) => [name, typeof value === "object" ? value.value : value],
  );
  return [
    ...(tag === undefined ? [] : [tag === "strip" ? element(POP_VLAN) : element(PUSH_VLAN, pack([2, EtherType.vlan]))]),
    ...encodeFields(Object.fromEntries(values)).map((field) => element(SET_FIELD, field)),
  ];
}

export function encodeFields(fields: FieldValues): Buffer[] {
  const unknown = Object.keys(fields).find((name) => !(name in FIELDS));
  if (unknown) throw new RangeError(`there is no field ${unknown}; use ${Object.keys(FIELDS).join(", ")}`);
  return Object.entries(FIELDS).flatMap(([name, { id, bytes }]) => {
    const value = fields[name];
    if (value === undefined) return [];
    if (typeof value === "object")
      return pack([2, 0x8000], [1, (id << 1) | 1], [1, 2 * bytes], [bytes, value.value], [bytes, value.mask]);
    return Buffer.concat([pack([2, 0x8000], [1, id << 1], [1, bytes]), encodeValue(value, bytes)]);
  });
}

export function encodeValue(value: string | number, bytes: number): Buffer {
  if (typeof value === "number") return pack([bytes, value]);
  return bytes === 6 ? macBytes(value) : Buffer.from(ipaddr.IPv4.parse(value).toByteArray());
}

/** An action or instruction: type, length, body, padding. */
export function element(type: number, body: Buffer = Buffer.alloc(0)): Buffer {
  const bytes = padded(Buffer.concat([pack([2, type], [2, 0]), body]));
  bytes.writeUInt16BE(bytes.length, 2);
  return bytes;
}

function padded(bytes: Buffer): Buffer {
  return Buffer.concat([bytes], Math.ceil(bytes.length / 8) * 8);
}
