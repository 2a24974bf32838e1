import type { Accepts, Sighting } from "#libs/air";
import {
  CHANNEL_BYTES,
  type Channel,
  type ControlMessage,
  channelOf,
  decodeChannel,
  findTlvs,
  findWord,
  IdMask,
  isSameChannel,
  MAX_SCAN_ENTRIES,
  type MaskedId,
  masked,
  matchesId,
  type NumberedChannel,
  ScanPolicy,
  ScanStatus,
  scanEntryTlv,
  type Tlv,
  TlvType,
  wordTlv,
} from "#libs/i2400m";

/** The firmware's channel plan, outside which it hears nothing, and its last result. A scan takes no time. */
export class Scanner {
  /** Intel's service connects only after a scan of the plan that it last gave. */
  hasScannedPlan = false;
  private plan: NumberedChannel[] = [];
  private firstOnly = false;
  private entries: Tlv[] = [];

  get hasPlan(): boolean {
    return this.plan.length > 0;
  }

  configure(request: ControlMessage): void {
    this.plan = findTlvs(request, TlvType.channel, CHANNEL_BYTES).flatMap((value) => decodeChannel(value) ?? []);
    this.firstOnly = findWord(request, TlvType.scanPolicy) === ScanPolicy.firstFind;
    this.hasScannedPlan = false;
  }

  /**
   * The base stations that a request to connect allows, under the plan of the moment. One whose maps are compressed does
   * not match a mask that asks for more than they carry.
   */
  accepting(wanted: MaskedId, inRange: readonly Sighting[]): Accepts {
    const asksForMore = masked({ id: wanted.idMask, idMask: IdMask.compressed }) !== wanted.idMask;
    const unmatched = inRange.flatMap(({ baseStationId, compressedMaps }) =>
      compressedMaps && asksForMore ? baseStationId : [],
    );
    return (id, channel) => this.planned(channel) !== undefined && matchesId(wanted, id) && !unmatched.includes(id);
  }

  /** Returns the TLVs of each report. */
  scan(sightings: readonly Sighting[]): Tlv[][] {
    this.hasScannedPlan = true;
    this.entries = sightings
      .flatMap((sighting) => {
        const channel = this.planned(sighting);
        const idMask = sighting.compressedMaps ? IdMask.compressed : IdMask.full;
        return channel
          ? [scanEntryTlv({ ...sighting, id: sighting.baseStationId, idMask, channelId: channel.id })]
          : [];
      })
      .slice(0, this.firstOnly ? 1 : undefined);
    const reports = Math.max(1, Math.ceil(this.entries.length / MAX_SCAN_ENTRIES));
    return Array.from({ length: reports }, (_, page) => this.result(page, page === reports - 1));
  }

  result(page = 0, isLast = true): Tlv[] {
    const entries = this.entries.slice(page * MAX_SCAN_ENTRIES, (page + 1) * MAX_SCAN_ENTRIES);
    return [wordTlv(TlvType.scanStatus, isLast ? ScanStatus.done : ScanStatus.running), ...entries];
  }

  private planned(cell: Channel): NumberedChannel | undefined {
    const heardOn = channelOf(cell);
    return this.plan.find((channel) => isSameChannel(channel, heardOn));
  }
}
