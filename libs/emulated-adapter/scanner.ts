import type { Sighting } from "#libs/air";
import {
  type ControlMessage,
  findTlvs,
  findWord,
  MAX_SCAN_ENTRIES,
  ScanPolicy,
  ScanStatus,
  scanEntryTlv,
  type Tlv,
  TlvType,
  wordTlv,
} from "#libs/i2400m";

const CHANNEL_BYTES = 24;
/** A channel that the host did not number is numbered by its place on this raster. */
const RASTER_KHZ = 250;

/** The firmware's scan parameters and its last result. A scan takes no time. */
export class Scanner {
  /** Empty: all frequencies. */
  private channelByKhz = new Map<number, number>();
  private firstOnly = false;
  private entries: Tlv[] = [];

  configure(request: ControlMessage): void {
    const channels = findTlvs(request, TlvType.channel, CHANNEL_BYTES);
    this.channelByKhz = new Map(channels.map((channel) => [channel.readUInt32LE(0), channel.readUInt16LE(4)]));
    this.firstOnly = findWord(request, TlvType.scanPolicy) === ScanPolicy.firstFind;
  }

  /** Returns the TLVs of each report. */
  scan(sightings: readonly Sighting[]): Tlv[][] {
    this.entries = sightings
      .filter(({ frequencyKhz }) => this.channelByKhz.size === 0 || this.channelByKhz.has(frequencyKhz))
      .slice(0, this.firstOnly ? 1 : undefined)
      .map((sighting) => {
        const channel = this.channelByKhz.get(sighting.frequencyKhz) ?? Math.round(sighting.frequencyKhz / RASTER_KHZ);
        return scanEntryTlv({ ...sighting, id: sighting.baseStationId, channel });
      });
    const reports = Math.max(1, Math.ceil(this.entries.length / MAX_SCAN_ENTRIES));
    return Array.from({ length: reports }, (_, page) => this.result(page, page === reports - 1));
  }

  result(page = 0, isLast = true): Tlv[] {
    const entries = this.entries.slice(page * MAX_SCAN_ENTRIES, (page + 1) * MAX_SCAN_ENTRIES);
    return [wordTlv(TlvType.scanStatus, isLast ? ScanStatus.done : ScanStatus.running), ...entries];
  }
}
