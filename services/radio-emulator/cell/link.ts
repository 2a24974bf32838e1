import { type cellApi, type Link as LinkReport, MCS_CODES } from "#libs/contracts";
import { FlowQueue, type McsEntry } from "#libs/ieee80216";
import { AirtimeMeter } from "./airtime-meter.js";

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
