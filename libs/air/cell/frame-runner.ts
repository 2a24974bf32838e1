import type { Clock } from "#libs/clock";
import { type Carrier, DIRECTIONS, type LinkDirection, type SchedulerModule } from "#libs/radio";
import { GuardedModule } from "../guard/guarded-module.js";
import { SchedulerFault, valueText } from "../guard/scheduler-fault.js";
import { STARVATION_S } from "../guard/starvation.js";
import type { Watchdog } from "../guard/watchdog.js";
import { BUILT_IN, type Schedulers } from "../schedulers/built-in.js";
import type { AirFlow } from "./air-flow.js";
import { FrameTimer } from "./frame-timer.js";
import type { Offer } from "./meters.js";
import { type Exchange, Signalling } from "./signalling.js";
import { Subframe } from "./subframe.js";

/** A slice that owes more downlink slots gets no uplink bursts, whose grants would be at its neighbours' cost. */
const MAX_GRANT_DEBT_SLOTS = 80;

export interface AirPdu {
  readonly frame: number;
  /** The end of its frame, on the cell's clock. */
  readonly timeMs: number;
  readonly direction: LinkDirection;
  readonly msid: string;
  /** Undefined during network entry. */
  readonly sliceId: string | undefined;
  readonly bytes: Buffer;
}

/** Runs a cell's frames: management messages, then the uplink, whose grants the downlink has to carry, then the downlink. */
export class FrameRunner {
  readonly subframes: Readonly<Record<LinkDirection, Subframe>>;
  readonly timer: FrameTimer;
  readonly taps = new Set<(pdu: AirPdu) => void>();
  /** As they were set, even after the built-in one has taken over. */
  schedulers: Schedulers = BUILT_IN;
  /** Why the built-in scheduler has taken over from a module, if it has. */
  fault = "";
  private guarded: GuardedModule | undefined;
  private readonly signalling: Signalling;
  /** What was offered before the frame's layout last changed. */
  private readonly earlier = { frames: 0, downlink: 0, uplink: 0 };
  private frame = 0;
  private nowMs = 0;

  constructor(
    private readonly clock: Clock,
    private carrier: Carrier,
    private readonly watchdog: Watchdog,
  ) {
    const subframe = (direction: LinkDirection): Subframe => new Subframe(direction, carrier, BUILT_IN);
    this.subframes = { downlink: subframe("downlink"), uplink: subframe("uplink") };
    const watched: Clock = {
      nowMs: () => clock.nowMs(),
      after: (delayMs, action) => clock.after(delayMs, () => (this.guarded ? watchdog.watch(action) : action())),
    };
    this.timer = new FrameTimer(watched, carrier.frameMs, (frame) => this.run(frame));
    this.signalling = new Signalling(this.subframes, ({ station, sliceId }, { direction, pdu }) =>
      this.emit(direction, station.msid, sliceId, pdu),
    );
  }

  get hasModule(): boolean {
    return !!this.guarded;
  }

  /** The frames keep their length. */
  setCarrier(carrier: Carrier): void {
    for (const direction of DIRECTIONS) this.earlier[direction] = this.offer(direction).totalSlots;
    this.earlier.frames = this.timer.frames - this.timer.skippedFrames;
    this.carrier = carrier;
    for (const direction of DIRECTIONS) this.subframes[direction].setCarrier(carrier);
  }

  /** A module that has failed gets another chance only as a new `Schedulers`. One that is at work keeps its state. */
  use(schedulers: Schedulers): void {
    if (schedulers === this.schedulers) return;
    const { module, builtIn, fault } = schedulers;
    const isModule = !!(module.createSliceScheduler || module.createFlowScheduler);
    const own = isModule ? module : undefined;
    const isAtWork = own === this.guarded?.own && builtIn === this.schedulers.builtIn;
    this.schedulers = schedulers;
    this.fault = fault ? this.faultText(fault) : "";
    if (isAtWork) return;
    const {
      clock,
      watchdog,
      subframes,
      carrier: { frameMs },
    } = this;
    this.guarded =
      own && new GuardedModule(own, { clock, watchdog, frameMs, frameSlots: (way) => subframes[way].slots });
    for (const direction of DIRECTIONS) subframes[direction].use({ builtIn, guarded: this.guarded });
  }

  /** The watchdog has stopped this module, in this cell or another. */
  stopped(module: SchedulerModule, reason: string): void {
    if (module !== this.guarded?.own) return;
    this.takeOver(reason);
    this.timer.resume();
  }

  offer(direction: LinkDirection): Offer {
    const { frames, skippedFrames } = this.timer;
    const frameSlots = this.carrier.sharedSlots(direction);
    return {
      frame: frames,
      frameSlots,
      totalSlots: this.earlier[direction] + Math.round((frames - skippedFrames - this.earlier.frames) * frameSlots),
    };
  }

  exchange(exchange: Exchange): void {
    this.signalling.begin(exchange);
    this.timer.wake();
  }

  list(flow: AirFlow): void {
    this.subframes[flow.direction].list(flow);
    this.timer.wake();
  }

  private run(frame: number): boolean {
    const { downlink, uplink } = this.subframes;
    const { carrier } = this;
    // The frame's own time, so that catching up after a stall does not make queues look older than they are.
    const nowMs = this.timer.startMs + (frame + 1) * carrier.frameMs;
    this.frame = frame;
    this.nowMs = nowMs;
    downlink.begin(frame);
    uplink.begin(frame);
    try {
      this.signalling.run(frame);
      uplink.run({
        frame,
        nowMs,
        maxBursts: carrier.maxBursts("uplink", downlink.freeSlots),
        mayTransmit: this.canPayForGrant,
        tapOf: this.tapOf,
        onBurst: this.payForGrant,
      });
      downlink.run({
        frame,
        nowMs,
        maxBursts: carrier.maxBursts("downlink", downlink.freeSlots),
        mayTransmit: () => true,
        tapOf: this.tapOf,
      });
      if (this.guarded) this.judgeFrame(this.guarded);
    } catch (error) {
      if (!this.guarded) throw error;
      // Any other error comes from what the module did to its claims.
      this.takeOver(error instanceof SchedulerFault ? error.message : `broke a frame: ${valueText(error)}`);
    }
    return this.signalling.isBusy || downlink.isBusy || uplink.isBusy;
  }

  private judgeFrame(guarded: GuardedModule): void {
    guarded.endFrame();
    const starved = DIRECTIONS.find((direction) => this.subframes[direction].starvation.isEvident);
    if (starved) throw new SchedulerFault(`starved every slice in the ${starved} for ${STARVATION_S} s`);
  }

  private takeOver(reason: string): void {
    this.guarded = undefined;
    this.fault = this.faultText(reason);
    for (const direction of DIRECTIONS) {
      this.subframes[direction].abandonFrame();
      this.subframes[direction].use(BUILT_IN);
    }
  }

  private faultText(reason: string): string {
    return `the scheduler ${this.schedulers.name} ${reason}; the built-in one took over`;
  }

  private readonly canPayForGrant = (sliceId: string): boolean =>
    this.carrier.grantSlots.uplink === 0 || this.subframes.downlink.debtSlots(sliceId) <= MAX_GRANT_DEBT_SLOTS;

  private readonly payForGrant = (flow: AirFlow): void => {
    if (this.carrier.grantSlots.uplink === 0) return;
    this.subframes.downlink.spend(this.frame, this.carrier.grantSlots.uplink, flow.config.sliceId);
    flow.client.counters.downlink.used(this.frame, this.carrier.grantSlots.uplink);
  };

  private readonly tapOf = ({ direction, config }: AirFlow): ((pdu: Buffer) => void) | undefined =>
    this.taps.size === 0 ? undefined : (pdu) => this.emit(direction, config.msid, config.sliceId, pdu);

  private emit(direction: LinkDirection, msid: string, sliceId: string | undefined, bytes: Buffer): void {
    for (const tap of this.taps) tap({ frame: this.frame, timeMs: this.nowMs, direction, msid, sliceId, bytes });
  }
}
