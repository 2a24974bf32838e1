import { formatMac, macBytes } from "#libs/mac-address";
import { type MaskedId, masked } from "./base-station-ids.js";
import { type ControlMessage, findTlv, findTlvs, type Tlv, TlvType } from "./control.js";

interface Signal {
  /** The base station's id, as a MAC address. */
  readonly id: string;
  readonly rssiDbm: number;
  readonly cinrDb: number;
}

export interface ScanEntry extends Signal, MaskedId {
  /** As the host numbered it. */
  readonly channelId: number;
  readonly preambleIndex: number;
}

export interface LinkStatus extends Signal {
  readonly frequencyKhz: number;
  readonly txPowerDbm?: number;
}

export const MAX_SCAN_ENTRIES = 33;
const [SCAN_ENTRY_BYTES, LINK_STATUS_BYTES] = [20, 24];
const [RSSI_OFFSET_DB, CINR_OFFSET_DB, TX_POWER_OFFSET_DB] = [123, 10, 84];

function within(raw: number, highest: number): number {
  return Math.max(0, Math.min(highest, Math.round(raw)));
}

function writeSignal(value: Buffer, { id, rssiDbm, cinrDb }: Signal, levelsAt: number, idAt: number): void {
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
  const value = Buffer.alloc(SCAN_ENTRY_BYTES);
  writeSignal(value, { ...entry, id: masked(entry) }, 0, 8);
  macBytes(entry.idMask).copy(value, 2);
  value.writeUInt16LE(entry.channelId, 14);
  value.writeUInt16LE(entry.preambleIndex, 16);
  return [TlvType.scanEntry, value];
}

export function findScanEntries(message: ControlMessage): ScanEntry[] {
  return findTlvs(message, TlvType.scanEntry, SCAN_ENTRY_BYTES).map((value) => {
    const entry = { ...readSignal(value, 0, 8), idMask: formatMac(value.subarray(2, 8)) };
    return { ...entry, id: masked(entry), channelId: value.readUInt16LE(14), preambleIndex: value.readUInt16LE(16) };
  });
}

/** The rates stay zero, and so does a transmit power that is not given. That is in half decibels. */
export function linkStatusTlv(link: LinkStatus): Tlv {
  const value = Buffer.alloc(LINK_STATUS_BYTES);
  value.writeUInt32LE(link.frequencyKhz, 8);
  if (link.txPowerDbm !== undefined) value.writeUInt8(within(2 * (link.txPowerDbm + TX_POWER_OFFSET_DB), 255), 12);
  writeSignal(value, link, 13, 15);
  return [TlvType.linkStatus, value];
}

export function findLinkStatus(message: ControlMessage): LinkStatus | undefined {
  const value = findTlv(message, TlvType.linkStatus, LINK_STATUS_BYTES);
  if (!value) return undefined;
  const power = value.readUInt8(12);
  const txPowerDbm = power === 0 ? undefined : power / 2 - TX_POWER_OFFSET_DB;
  return { ...readSignal(value, 13, 15), frequencyKhz: value.readUInt32LE(8), txPowerDbm };
}
