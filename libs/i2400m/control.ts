import { type Payload, PayloadType } from "./message.js";
import { WireError, words } from "./wire.js";

export const ControlType = {
  rfControl: 0x4602,
  connect: 0x4604,
  disconnect: 0x4605,
  getVersion: 0x5201,
  getDeviceInfo: 0x5202,
  getState: 0x5205,
  setInitialConfig: 0x5404,
  init: 0x5601,
  modeOfOperation: 0x5603,
  stateReport: 0xd002,
} as const;

export const TlvType = {
  interfaceVersion: 129,
  mode: 131,
  deviceDetails: 140,
  systemState: 141,
  connectionMode: 143,
  stateReason: 150,
  mediaStatus: 161,
  radio: 162,
  switches: 163,
  coexistencePriority: 164,
  thresholds: 182,
  wantedBaseStation: 190,
  connectProgress: 191,
  visitedProvider: 192,
  idleTimeout: 611,
  inboundFormat: 614,
  hostReorders: 615,
} as const;

export const ControlStatus = {
  done: 0,
  accepted: 1,
  unknownOperation: 2,
  wrongState: 3,
  badValue: 4,
  parameterMissing: 5,
  damagedTlv: 9,
} as const;

export const DeviceState = {
  init: 2,
  ready: 3,
  connecting: 6,
  wimaxConnected: 7,
  dataPathConnected: 8,
  disconnecting: 10,
  config: 14,
  rfOff: 15,
} as const;

export const StateReason = {
  normal: 1,
  noNetwork: 2,
  registrationFailed: 7,
  deregistered: 10,
  dropped: 13,
} as const;

/** The values of TLVs 162 and 163, and of 161 as up and down. */
export const Switch = { on: 1, off: 2 } as const;
export const NORMAL_MODE = 1;
export const DEVICE_DETAILS_BYTES = 408;
export const DEVICE_DETAILS_MAC_OFFSET = 400;

export type Tlv = readonly [type: number, value: Buffer];

/** An "L3L4" message: a request, its reply (which repeats the type), or a report. */
export interface ControlMessage {
  readonly type: number;
  readonly status: number;
  readonly tlvs: readonly Tlv[];
}

const HEADER_BYTES = 12;
const VERSION = 0x0100;

export function isReport(message: ControlMessage): boolean {
  return (message.type & 0x8000) !== 0;
}

export function wordTlv(type: number, value: number): Tlv {
  return [type, words(value)];
}

/** A TLV of another length than the protocol gives it counts as absent. */
export function findTlv(message: ControlMessage, type: number, length: number): Buffer | undefined {
  return message.tlvs.find(([found, value]) => found === type && value.length === length)?.[1];
}

export function findWord(message: ControlMessage, type: number): number | undefined {
  return findTlv(message, type, 4)?.readUInt32LE(0);
}

export function encodeControl({ type, status, tlvs }: ControlMessage): Payload {
  const body = Buffer.concat(tlvs.flatMap(([id, value]) => [words(id | (value.length << 16)), value]));
  const header = words(type | (body.length << 16), VERSION, status);
  return { type: PayloadType.control, bytes: Buffer.concat([header, body]) };
}

export function decodeControl(bytes: Buffer): ControlMessage {
  if (bytes.length < HEADER_BYTES) throw new WireError(`a control message of ${bytes.length} bytes has no header`);
  const end = HEADER_BYTES + bytes.readUInt16LE(2);
  if (end > bytes.length) throw new WireError("a control message is shorter than it says");
  const tlvs: Tlv[] = [];
  for (let offset = HEADER_BYTES; offset < end; ) {
    const valueAt = offset + 4;
    const valueEnd = valueAt > end ? valueAt : valueAt + bytes.readUInt16LE(offset + 2);
    if (valueEnd > end) throw new WireError("a control message ends inside a TLV");
    tlvs.push([bytes.readUInt16LE(offset), bytes.subarray(valueAt, valueEnd)]);
    offset = valueEnd;
  }
  return { type: bytes.readUInt16LE(0), status: bytes.readUInt16LE(8), tlvs };
}
