import { type Payload, PayloadType } from "./message.js";
import { WireError, words } from "./wire.js";

export const ControlType = {
  getScanResult: 0x4202,
  setScanParameters: 0x4402,
  rfControl: 0x4602,
  scan: 0x4603,
  connect: 0x4604,
  disconnect: 0x4605,
  exitIdle: 0x4606,
  getVersion: 0x5201,
  getDeviceInfo: 0x5202,
  getLinkStatus: 0x5203,
  getStatistics: 0x5204,
  getState: 0x5205,
  getMediaStatus: 0x5206,
  setInitialConfig: 0x5404,
  init: 0x5601,
  modeOfOperation: 0x5603,
  resetDevice: 0x5604,
  monitorControl: 0x5605,
  enterPowerSave: 0x5606,
  getTlsResult: 0x6201,
  sendEapResponse: 0x6602,
  scanReport: 0xc002,
  stateReport: 0xd002,
  traceReport: 0xd003,
  powerSaveReady: 0xd005,
} as const;

export const TlvType = {
  interfaceVersion: 129,
  mode: 131,
  resetType: 132,
  deviceDetails: 140,
  systemState: 141,
  connectionMode: 143,
  wakeUp: 144,
  stateReason: 150,
  linkStatus: 160,
  mediaStatus: 161,
  radio: 162,
  switches: 163,
  coexistencePriority: 164,
  statistics: 170,
  channel: 181,
  thresholds: 182,
  scanPolicy: 183,
  scanCommand: 186,
  scanStatus: 187,
  scanEntry: 189,
  wantedBaseStation: 190,
  connectProgress: 191,
  visitedProvider: 192,
  /** Firmware up to 1.3 takes this one, with a paging interval, in place of `idleTimeout`. */
  idleParameters: 601,
  idleTimeout: 611,
  inboundFormat: 614,
  hostReorders: 615,
  monitor: 4002,
} as const;

export const ControlStatus = {
  done: 0,
  accepted: 1,
  unknownOperation: 2,
  wrongState: 3,
  badValue: 4,
  parameterMissing: 5,
  wrongVersion: 6,
  accessError: 7,
  busy: 8,
  damagedTlv: 9,
  notInitialised: 10,
  unknownError: 11,
  productionError: 12,
  noRadio: 13,
  cannotPowerSave: 14,
  tooHot: 15,
} as const;

export const DeviceState = {
  uninitialised: 1,
  init: 2,
  ready: 3,
  scan: 4,
  standby: 5,
  connecting: 6,
  wimaxConnected: 7,
  dataPathConnected: 8,
  idle: 9,
  disconnecting: 10,
  outOfZone: 11,
  sleepActive: 12,
  production: 13,
  config: 14,
  rfOff: 15,
  rfShutdown: 16,
  deviceDisconnect: 17,
} as const;

/** A code of one of these tables in words, such as "wrong state". */
export function codeName(table: Readonly<Record<string, number>>, code: number): string {
  const name = Object.keys(table).find((key) => table[key] === code);
  return name?.replace(/[A-Z]/g, (letter) => ` ${letter.toLowerCase()}`) ?? `0x${code.toString(16)}`;
}

export function isIdleTimeout(timeoutMs: number): boolean {
  return timeoutMs <= 300_000 && timeoutMs % 100 === 0;
}

export const ScanCommand = { start: 1, stop: 2 } as const;
export const ScanPolicy = { firstFind: 1, findAll: 2 } as const;
export const ScanStatus = { done: 1, running: 2, failed: 3, stopped: 4, stoppedForCoexistence: 5 } as const;

/** Intel's network service never asks for the automatic mode. */
export const ConnectionMode = { manual: 1, automatic: 2, dcdDiscovery: 3 } as const;
/** Against the Wi-Fi radio on the same card. What a user asks for is high. */
export const CoexistencePriority = { scanLow: 1, scanHigh: 2, connectLow: 3, connectHigh: 4 } as const;
export const RequestRealm = { yes: 1, no: 2 } as const;

export const StateReason = {
  normal: 1,
  noNetwork: 2,
  registrationFailed: 7,
  deregistered: 10,
  dropped: 13,
} as const;

/** The values of TLVs 144, 162, 163 and 4002, and of 161 as up and down. */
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
  /** By default, the kernel's. */
  readonly version?: number;
}

const HEADER_BYTES = 12;
export const INTERFACE_MAJOR = 9;
/** What Linux's driver puts in the header of its own requests. */
export const KERNEL_HEADER_VERSION = 0x0100;

/** What Intel's network service puts there: the major and the branch of its firmware's interface. */
export function serviceHeaderVersion(branch: number): number {
  return (INTERFACE_MAJOR << 6) | (branch & 0x3f);
}

export function isReport(message: ControlMessage): boolean {
  return (message.type & 0x8000) !== 0;
}

export function wordTlv(type: number, value: number): Tlv {
  return [type, words(value)];
}

/** A TLV of another length than the protocol gives it counts as absent. */
export function findTlv(message: ControlMessage, type: number, length: number): Buffer | undefined {
  return findTlvs(message, type, length)[0];
}

export function findTlvs(message: ControlMessage, type: number, length: number): Buffer[] {
  return message.tlvs.filter(([found, value]) => found === type && value.length === length).map(([, value]) => value);
}

export function findWord(message: ControlMessage, type: number): number | undefined {
  return findTlv(message, type, 4)?.readUInt32LE(0);
}

export function encodeControl({ type, status, tlvs, version = KERNEL_HEADER_VERSION }: ControlMessage): Payload {
  const body = Buffer.concat(tlvs.flatMap(([id, value]) => [words(id | (value.length << 16)), value]));
  const header = words(type | (body.length << 16), version, status);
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
  return { type: bytes.readUInt16LE(0), status: bytes.readUInt16LE(8), tlvs, version: bytes.readUInt16LE(4) };
}
