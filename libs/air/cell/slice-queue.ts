import type { Share } from "#libs/contracts";
import type { FlowScheduler, LinkDirection, SliceClaim } from "#libs/radio";
import type { AirFlow } from "./air-flow.js";

/** The flows that one flow scheduler divides slots among, and their joint claim on the frame. */
export class SliceQueue implements SliceClaim {
  /** Undefined if it has none, or the frame is not divided among slices. */
  share: Share | undefined;
  percent = 0;
  capped = false;
  priority = 0;
  dedicatedPercent = 0;
  maximumPercent = 100;
  demandSlots = 0;
  spentSlots = 0;
  /** Its debt has kept a management message out of this frame. */
  isHeldBack = false;
  scheduler: FlowScheduler | undefined;
  /** The flows with a demand in this frame. */
  readonly wanting: AirFlow[] = [];
  /** Where the next frame that cannot serve them all starts among those. */
  turn = 0;
  /** The flows to visit in each frame, highest priority first. */
  readonly busy: AirFlow[] = [];
  private recentSlots = 0;
  private recentBytes = 0;

  constructor(
    readonly id: string,
    private readonly direction: LinkDirection,
    private readonly framesPerSecond: number,
  ) {}

  list(flow: AirFlow): void {
    if (flow.listed) return;
    flow.listed = true;
    this.busy.splice(this.busy.findLastIndex((other) => other.priority >= flow.priority) + 1, 0, flow);
  }

  /**
   * Sums up the flows' demand. `ownSlots` is what client caps are percentages of, in a mean frame; without it they do not
   * hold. This frame has the slots of `meanFrames` of those.
   */
  prepare(frame: number, nowMs: number, ownSlots: number | undefined, meanFrames: number): void {
    const { busy, wanting } = this;
    let kept = 0;
    let wanted = 0;
    let demandSlots = 0;
    for (const flow of busy) {
      if (nowMs >= flow.steadyUntilMs) {
        flow.prepare(frame, nowMs);
        flow.listed = flow.isBusy;
      }
      if (flow.listed) put(busy, kept++, flow);
      if (ownSlots !== undefined && flow.client.share?.capped)
        this.cap(flow, frame, (ownSlots * flow.client.share.percent) / 100, meanFrames);
      if (flow.demandSlots > 0) put(wanting, wanted++, flow);
      demandSlots += flow.demandSlots;
    }
    this.demandSlots = demandSlots;
    if (busy.length !== kept) busy.length = kept;
    if (wanting.length !== wanted) wanting.length = wanted;
  }

  /** The effective rate is averaged over about a second of the frames in which the slice sent. */
  sent(slots: number, goodBytes: number): void {
    const memory = 1 - 1 / this.framesPerSecond;
    this.recentSlots = memory * this.recentSlots + slots;
    this.recentBytes = memory * this.recentBytes + goodBytes;
  }

  /** A reserved rate takes fewer slots while the slice's clients do better than its reference rate. */
  percentOf(share: Share, sharedSlots: number): number {
    if (share.rateKbps === 0 || this.direction === "uplink" || this.recentSlots === 0) return share.percent;
    const wholeCellKbps = ((this.recentBytes / this.recentSlots) * sharedSlots * this.framesPerSecond * 8) / 1000;
    return (100 * share.rateKbps) / Math.max(share.referenceRateKbps, wholeCellKbps);
  }

  private cap(flow: AirFlow, frame: number, slotsPerFrame: number, meanFrames: number): void {
    flow.steadyUntilMs = 0;
    const minBurstSlots = flow.client.carrier.minBurstSlots[this.direction];
    const allowance = flow.client.allowance[this.direction];
    if (allowance.frame !== frame) {
      allowance.slots = Math.min(
        allowance.slots + slotsPerFrame * (frame - allowance.frame),
        4 * slotsPerFrame * Math.max(1, meanFrames) + 2 * minBurstSlots,
      );
      allowance.free = Math.floor(allowance.slots);
      allowance.frame = frame;
    }
    if (flow.demandSlots > allowance.free) flow.demandSlots = allowance.free >= minBurstSlots ? allowance.free : 0;
    flow.guaranteedSlots = Math.min(flow.guaranteedSlots, flow.demandSlots);
    allowance.free -= flow.demandSlots;
  }
}

/** Most flows keep their places from frame to frame, and reading a place costs less than writing it. */
function put(flows: AirFlow[], index: number, flow: AirFlow): void {
  if (index === flows.length) flows.push(flow);
  else if (flows[index] !== flow) flows[index] = flow;
}
