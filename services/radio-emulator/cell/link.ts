import { type cellApi, type Link as LinkReport, Mcs } from "#libs/contracts";
import { FlowQueue, type McsEntry, type McsName } from "#libs/ieee80216";
import { AirtimeMeter } from "./airtime-meter.js";

const MCS_CODES: Record<McsName, Mcs> = {
  "qpsk-1/2": Mcs.QPSK_1_2,
  "qpsk-3/4": Mcs.QPSK_3_4,
  "16qam-1/2": Mcs.QAM16_1_2,
  "16qam-3/4": Mcs.QAM16_3_4,
  "64qam-1/2": Mcs.QAM64_1_2,
  "64qam-2/3": Mcs.QAM64_2_3,
  "64qam-3/4": Mcs.QAM64_3_4,
  "64qam-5/6": Mcs.QAM64_5_6,
};

/** One direction between the base station and one station, with its service flow. */
export class Link {
  flow: cellApi.CellFlow | undefined;
  readonly queue: FlowQueue;
  readonly airtime: AirtimeMeter;
  private packets = 0;
  private bytes = 0;
  private readonly drops: Record<string, number> = {};

  /** `deliver` hands a packet to the far side, and returns false if that had no room. */
  constructor(
    frameSlots: number,
    public mcs: McsEntry,
    deliver: (packet: Buffer, flow: cellApi.CellFlow) => boolean,
  ) {
    this.airtime = new AirtimeMeter(frameSlots);
    this.queue = new FlowQueue({
      drop: (reason) => this.drop(reason),
      deliver: (packet) => {
        this.packets++;
        this.bytes += packet.length;
        if (this.flow && !deliver(packet, this.flow)) this.drop("receiver_stalled");
      },
    });
  }

  get demandSlots(): number {
    return Math.ceil(this.queue.demandBytes / this.mcs.bytesPerSlot);
  }

  drop(reason: string): void {
    this.drops[reason] = (this.drops[reason] ?? 0) + 1;
  }

  report(frames: number, skipped: number): LinkReport {
    const { packets, bytes } = this;
    const airtime = this.airtime.read(frames, skipped);
    return { mcs: MCS_CODES[this.mcs.name], airtime, packets, bytes, drops: { ...this.drops } };
  }
}
