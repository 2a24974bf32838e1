import type { Share, SliceScheduling } from "#libs/contracts";
import {
  type Carrier,
  type FlowScheduler,
  type LinkDirection,
  remainderPercent,
  type SliceScheduler,
} from "#libs/radio";
import type { GuardedModule } from "../guard/guarded-module.js";
import { Starvation } from "../guard/starvation.js";
import type { BuiltInScheduler } from "../schedulers/built-in.js";
import { FLOW_ORDERS } from "../schedulers/flow-orders.js";
import { QosScheduler } from "../schedulers/flow-scheduler.js";
import type { AirFlow } from "./air-flow.js";
import { BurstLog } from "./burst-log.js";
import { DedicatedSlots } from "./dedicated-slots.js";
import { serveWithinLimit } from "./grant-limit.js";
import { Meter } from "./meters.js";
import { SliceQueue } from "./slice-queue.js";

export interface SubframeRun {
  readonly frame: number;
  readonly nowMs: number;
  /** How many bursts the frame can grant. */
  readonly maxBursts: number;
  mayTransmit(sliceId: string): boolean;
  tapOf(flow: AirFlow): ((pdu: Buffer) => void) | undefined;
  onBurst?(flow: AirFlow): void;
}

/** A module that makes no scheduler leaves that level to the built-in one. */
export interface FrameSchedulers {
  readonly builtIn: BuiltInScheduler;
  readonly guarded?: GuardedModule;
}

/** With slicing off, all flows are in the one queue of this name. */
const EVERYBODY = "";

/** The downlink or the uplink part of every frame. It is the one place that hands out slots. */
export class Subframe {
  readonly used: Meter;
  readonly usedBySlice = new Map<string, Meter>();
  readonly starvation: Starvation;
  /** Undefined where a cycle is one frame, whose bursts the flows remember. */
  readonly log: BurstLog | undefined;
  /** Of the frame that is under way. */
  slots = 0;
  /** Whether any client's share is a cap. */
  capsClients = false;
  private readonly queues = new Map<string, SliceQueue>();
  private claims: SliceQueue[] = [];
  private shares: ReadonlyMap<string, Share> = new Map();
  private remainder = 100;
  /** Of every slice that has flows here. */
  private readonly scheduling = new Map<string, SliceScheduling | undefined>();
  /** Schedulers are made when a frame first needs them, since a module's code may run only within a frame. */
  private scheduler: SliceScheduler | undefined;
  /** That of the frame for which the flows' claims were made. */
  private layout: number | undefined;
  private spentSlots = 0;
  private burstsLeft = 0;
  private readonly dedicated = new DedicatedSlots();

  constructor(
    readonly direction: LinkDirection,
    public carrier: Carrier,
    private schedulers: FrameSchedulers,
  ) {
    this.used = new Meter(carrier.frameMs);
    this.starvation = new Starvation(carrier.frameMs);
    this.log = carrier.cycleFrames > 1 ? new BurstLog(carrier.cycleFrames) : undefined;
  }

  get sharedSlots(): number {
    return this.carrier.sharedSlots(this.direction);
  }

  get freeSlots(): number {
    return this.slots - this.spentSlots;
  }

  get isBusy(): boolean {
    return this.claims.some((queue) => queue.busy.length > 0);
  }

  /** The built-in scheduler is made for one least size of burst. A module's keeps its state. */
  setCarrier(carrier: Carrier): void {
    const isResized = carrier.minBurstSlots[this.direction] !== this.carrier.minBurstSlots[this.direction];
    if (isResized && !this.schedulers.guarded?.own.createSliceScheduler) this.scheduler = undefined;
    this.carrier = carrier;
    this.layout = undefined;
  }

  use(schedulers: FrameSchedulers): void {
    const flows = [...this.queues.values()].flatMap((queue) => queue.busy);
    this.schedulers = schedulers;
    this.scheduler = undefined;
    this.starvation.reset();
    this.queues.clear();
    this.claims = [];
    if (!schedulers.builtIn.lends) for (const sliceId of this.scheduling.keys()) this.queueOf(sliceId);
    for (const flow of flows) {
      flow.listed = false;
      this.list(flow);
    }
  }

  /** Forgets a frame that a scheduler module broke off, and whatever the module wrote into the claims. */
  abandonFrame(): void {
    this.spentSlots = 0;
    for (const { busy } of this.queues.values()) for (const flow of busy) flow.chooseMcs();
  }

  setShares(shares: ReadonlyMap<string, Share>): void {
    this.shares = shares;
    for (const queue of this.claims) queue.share = this.shareOf(queue.id);
    this.dedicated.setShares(shares);
    this.remainder = Math.max(0, remainderPercent(shares.values()));
  }

  setScheduling(sliceId: string, own: SliceScheduling | undefined): void {
    const isNew = own?.scheduler !== this.scheduling.get(sliceId)?.scheduler;
    this.scheduling.set(sliceId, own);
    // Without lending, a slice claims its part before it has sent anything.
    const queue = this.schedulers.builtIn.lends ? this.queues.get(sliceId) : this.queueOf(sliceId);
    if (queue) queue.priority = own?.priority ?? 0;
    if (queue && isNew) queue.scheduler = undefined;
  }

  list(flow: AirFlow): void {
    if (!flow.listed) this.queueOf(flow.config.sliceId).list(flow);
  }

  /** Forgets a slice that has no flows here. */
  forget(sliceId: string): void {
    this.usedBySlice.delete(sliceId);
    this.scheduling.delete(sliceId);
    this.queues.delete(sliceId);
    this.claims = [...this.queues.values()];
  }

  /** Takes slots before the frame is divided. A slice pays for them out of its share. */
  spend(frame: number, slots: number, sliceId: string | undefined): void {
    this.spentSlots += slots;
    if (sliceId !== undefined) this.queueOf(sliceId).spentSlots += slots;
    this.count(frame, slots, sliceId);
  }

  /** With what the slice has spent of this frame. */
  debtSlots(sliceId: string): number {
    if (!this.schedulers.builtIn.slicing) return 0;
    const queue = this.queueOf(sliceId);
    return (this.sliceScheduler().debtSlots?.(queue) ?? 0) + queue.spentSlots;
  }

  /** Whether a slice may send a management message now. */
  admitsMessage(sliceId: string, maxDebtSlots: number): boolean {
    const isAdmitted = this.debtSlots(sliceId) <= maxDebtSlots;
    if (isAdmitted) this.starvation.reset();
    else this.queueOf(sliceId).isHeldBack = true;
    return isAdmitted;
  }

  begin(frame: number): void {
    this.slots = this.carrier.slotsIn(frame, this.direction);
  }

  run(run: SubframeRun): void {
    if (this.slots === 0 || this.isUnused) return;
    const { claims, slots } = this;
    this.prepare(run);
    const withheld = this.schedulers.builtIn.slicing ? this.dedicated.withhold(slots, this.queues) : 0;
    let left = Math.max(0, this.freeSlots - withheld);
    const { maxBursts } = run;
    const grants = this.sliceScheduler().divide(claims, left, slots, maxBursts);
    const usedBefore = this.used.total;
    let waitingPercent = 0;
    let wanting = 0;
    for (const queue of claims) {
      if (queue.isHeldBack || queue.wanting.length > 0) waitingPercent += queue.percent;
      wanting += queue.wanting.length;
      queue.isHeldBack = false;
      queue.spentSlots = 0;
    }
    this.burstsLeft = maxBursts;
    if (wanting > maxBursts) {
      const granted = claims.map((queue, index) => {
        const own = within(grants[index], Math.min(left, queue.demandSlots));
        left -= own;
        return own;
      });
      serveWithinLimit(claims, granted, { slots, maxBursts }, (queue, own, keptBursts) =>
        this.serve(run, queue, own, this.burstsLeft - keptBursts),
      );
    } else {
      let index = 0;
      for (const queue of claims)
        left -= this.serve(run, queue, within(grants[index++], Math.min(left, queue.demandSlots)), maxBursts);
    }
    if (this.used.total > usedBefore) this.starvation.reset();
    else this.starvation.unserved((slots * waitingPercent) / 100, slots / this.sharedSlots);
    this.spentSlots = 0;
  }

  /** No slice has asked for any of it. A module still sees each frame, and dedicated slots add up. */
  private get isUnused(): boolean {
    return this.claims.length === 0 && this.spentSlots === 0 && !this.schedulers.guarded && this.dedicated.isEmpty;
  }

  /** Sends one slice's bursts, and returns the slots that they took. */
  private serve(run: SubframeRun, queue: SliceQueue, slots: number, maxBursts: number): number {
    if (slots === 0) return 0;
    const { wanting } = queue;
    const isLimited = wanting.length > maxBursts;
    const preGranted = isLimited ? wanting.filter((flow) => flow.isPreGranted).length : 0;
    queue.scheduler ??= this.newFlowScheduler(queue.id);
    const grants = queue.scheduler.divide(wanting, slots, maxBursts + preGranted);
    // Where a user's scheduler serves too many, the flows take turns at going without.
    const first = isLimited ? queue.turn % wanting.length : 0;
    const floor = maxBursts < this.burstsLeft ? this.burstsLeft - maxBursts : 0;
    let left = slots;
    let goodBytes = 0;
    for (let step = first; step < first + grants.length; step++) {
      const at = step < grants.length ? step : step - grants.length;
      const flow = grants[at] ? wanting[at] : undefined;
      const granted = flow ? within(grants[at], Math.min(left, flow.demandSlots)) : 0;
      if (!flow || granted === 0) continue;
      const { isPreGranted } = flow;
      if (!isPreGranted && this.burstsLeft <= floor) continue;
      const used = flow.send(granted, run.frame, run.nowMs, run.tapOf(flow));
      if (used === 0) continue;
      left -= used;
      goodBytes += flow.burstGoodBytes;
      if (!isPreGranted) this.burstsLeft--;
      queue.turn = at + 1;
      if (this.capsClients && flow.client.share?.capped) flow.client.allowance[this.direction].slots -= used;
      this.count(run.frame, used, flow.config.sliceId);
      this.log?.add({ flow, frame: run.frame, slots: used, mcs: flow.mcs });
      run.onBurst?.(flow);
    }
    queue.sent(slots - left, goodBytes);
    return slots - left;
  }

  private prepare({ frame, nowMs, mayTransmit }: SubframeRun): void {
    const { slicing, lends } = this.schedulers.builtIn;
    const { sharedSlots } = this;
    this.followLayout(frame);
    let unshared = 0;
    for (const queue of this.claims) if (!queue.share && (queue.busy.length > 0 || !lends)) unshared++;
    for (const queue of this.claims) {
      const { share } = queue;
      queue.capped = !lends || !!share?.capped;
      queue.percent = share
        ? queue.percentOf(share, sharedSlots)
        : (slicing ? this.remainder : 100) / Math.max(1, unshared);
      queue.dedicatedPercent = share?.dedicatedPercent ?? 0;
      queue.maximumPercent = queue.capped ? queue.percent : (share?.maximumPercent ?? 100);
      const ownSlots = slicing && this.capsClients ? (sharedSlots * queue.percent) / 100 : undefined;
      queue.prepare(frame, nowMs, ownSlots, this.slots / sharedSlots);
      if (queue.demandSlots > 0 && !mayTransmit(queue.id)) queue.demandSlots = 0;
    }
  }

  /** No claim stands in a frame whose slots hold more or less than the last one's. */
  private followLayout(frame: number): void {
    const layout = this.carrier.layoutOf?.(frame, this.direction) ?? 0;
    if (layout === this.layout) return;
    this.layout = layout;
    for (const { busy } of this.claims) for (const flow of busy) flow.steadyUntilMs = 0;
  }

  private count(frame: number, slots: number, sliceId: string | undefined): void {
    this.used.add(frame, slots);
    if (sliceId === undefined) return;
    const meter = this.usedBySlice.get(sliceId);
    if (meter) meter.add(frame, slots);
    else this.usedBySlice.set(sliceId, new Meter(this.carrier.frameMs)).get(sliceId)?.add(frame, slots);
  }

  private queueOf(sliceId: string): SliceQueue {
    const id = this.schedulers.builtIn.slicing ? sliceId : EVERYBODY;
    let queue = this.queues.get(id);
    if (!queue) {
      queue = new SliceQueue(id, this.direction, 1000 / this.carrier.frameMs);
      queue.share = this.shareOf(id);
      queue.priority = this.scheduling.get(id)?.priority ?? 0;
      this.queues.set(id, queue);
      this.claims = [...this.queues.values()];
    }
    return queue;
  }

  private shareOf(sliceId: string): Share | undefined {
    return this.schedulers.builtIn.slicing ? this.shares.get(sliceId) : undefined;
  }

  private sliceScheduler(): SliceScheduler {
    const { guarded, builtIn } = this.schedulers;
    this.scheduler ??=
      guarded?.createSliceScheduler(this.direction) ?? builtIn.createSliceScheduler(this.carrier, this.direction);
    return this.scheduler;
  }

  /** A slice's own choice goes before the cell's module. */
  private newFlowScheduler(sliceId: string): FlowScheduler {
    const { guarded, builtIn } = this.schedulers;
    const order = FLOW_ORDERS.get(this.scheduling.get(sliceId)?.scheduler ?? "");
    if (order) return new QosScheduler("slots", order(this.carrier));
    return guarded?.createFlowScheduler(this.direction) ?? builtIn.createFlowScheduler(this.carrier);
  }
}

/** A grant may come from a user's scheduler. */
function within(grant: number | undefined, most: number): number {
  return grant !== undefined && grant > 0 ? Math.min(Math.floor(grant), most) : 0;
}
