import { formatMac, macBytes } from "#libs/mac-address";
import { type ControlMessage, findTlv, findTlvs, type Tlv, TlvType } from "./control.js";

interface Signal {
  /** The base station's id, as a MAC address. */
  readonly id: string;
  readonly rssiDbm: number;
  readonly cinrDb: number;
}

export interface ScanEntry extends Signal {
  readonly channel: number;
  readonly preambleIndex: number;
}

export interface LinkStatus extends Signal {
  readonly frequencyKhz: number;
}

export const MAX_SCAN_ENTRIES = 33;
const [SCAN_ENTRY_BYTES, LINK_STATUS_BYTES] = [20, 24];
const [RSSI_OFFSET_DB, CINR_OFFSET_DB] = [123, 10];

function writeSignal(value: Buffer, { id, rssiDbm, cinrDb }: Signal, levelsAt: number, idAt: number): void {
  const within = (raw: number, highest: number): number => Math.max(0, Math.min(highest, Math.round(raw)));
  value.set([within(rssiDbm + RSSI_OFFSET_DB, 83), within(cinrDb + CINR_OFFSET_DB, 63)], levelsAt);
  macBytes(id).copy(value, idAt);
}

function readSignal(value: Buffer, levelsAt: number, idAt: number): Signal {
  return {
    id: formatMac(value.subarray(idAt, idAt + 6)),
    rssiDbm: value.readUInt8(levelsAt) - RSSI_OFFSET_DB,
    cinrDb: value.readUInt8(levelsAt + 1) - CINR_OFFSET_DB,
  };
}

export function scanEntryTlv(entry: ScanEntry): Tlv {
  const value = Buffer.alloc(SCAN_ENTRY_BYTES).fill(0xff, 2, 8);
  writeSignal(value, entry, 0, 8);
  value.writeUInt16LE(entry.channel & 0xffff, 14);
  value.writeUInt16LE(entry.preambleIndex, 16);
  return [TlvType.scanEntry, value];
}

export function findScanEntries(message: ControlMessage): ScanEntry[] {
  return findTlvs(message, TlvType.scanEntry, SCAN_ENTRY_BYTES).map((value) => ({
    ...readSignal(value, 0, 8),
    channel: value.readUInt16LE(14),
    preambleIndex: value.readUInt16LE(16),
  }));
}

/** The rates and the transmit power stay zero. */
export function linkStatusTlv(link: LinkStatus): Tlv {
  const value = Buffer.alloc(LINK_STATUS_BYTES);
  value.writeUInt32LE(link.frequencyKhz, 8);
  writeSignal(value, link, 13, 15);
  return [TlvType.linkStatus, value];
}

export function findLinkStatus(message: ControlMessage): LinkStatus | undefined {
  const value = findTlv(message, TlvType.linkStatus, LINK_STATUS_BYTES);
  return value && { ...readSignal(value, 13, 15), frequencyKhz: value.readUInt32LE(8) };
}

/** The first three bytes of a base station's id name its provider. */
export function providerOf(baseStationId: string): string {
  return baseStationId.slice(0, 8);
}

/** Asks for any base station of one provider: an id, and the mask of the bits that count. */
export function wantedProviderTlv(provider: string): Tlv {
  return [TlvType.wantedBaseStation, Buffer.concat([macBytes(`${provider}:00:00:00`), macBytes("ff:ff:ff:00:00:00")])];
}

export function isWanted(wanted: Buffer, baseStationId: string): boolean {
  return macBytes(baseStationId).every((byte, at) => ((byte ^ wanted.readUInt8(at)) & wanted.readUInt8(6 + at)) === 0);
}
