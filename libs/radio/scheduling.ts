import type { LinkDirection } from "./link.js";

// Each direction of each frame is divided twice: among the slices, then each slice's slots among its flows. Claims are
// reused from frame to frame, so a scheduler may key its state on them, and must not change them. Grants are rounded
// down, and cut to the demand and to the slots that are left, so no scheduler can overfill a frame. The built-in
// scheduler takes over from a module whose grants are no numbers of slots.

export interface SliceClaim {
  readonly id: string;
  /** What it is entitled to in this frame: its share, or its part of what the shares leave. */
  readonly percent: number;
  readonly capped: boolean;
  /** 0 to 7, as its administrator set it. */
  readonly priority: number;
  /** The part of `percent` that is never lent. The cell keeps what the slice does not want of it out of `slots`. */
  readonly dedicatedPercent: number;
  /** It should borrow no further: `percent` if it is capped, and otherwise its maximum ratio or 100. */
  readonly maximumPercent: number;
  /** What would empty its queues. It is 0 for an idle slice. */
  readonly demandSlots: number;
  /** What its uplink map entries and management messages have taken of this frame already. */
  readonly spentSlots: number;
}

export interface SliceScheduler {
  /**
   * Returns the slots for each claim, in order. `slots` are free, of the `sharedSlots` that make 100%. At most
   * `maxBursts` slices can be served; it is infinite where grants set no limit.
   */
  divide(claims: readonly SliceClaim[], slots: number, sharedSlots: number, maxBursts?: number): readonly number[];
  /** Slots that a slice has spent beyond its share. A slice in debt is held back from spending more. */
  debtSlots?(claim: SliceClaim): number;
}

export interface ClientClaim {
  readonly msid: string;
  /** Its share of the slice, if it has one. */
  readonly percent: number | undefined;
}

/** A flow that has something to send. */
export interface FlowClaim {
  readonly key: number;
  readonly client: ClientClaim;
  readonly priority: number;
  readonly bytesPerSlot: number;
  /** With the burst's map entry, and within the flow's maximum rate and its client's cap. */
  readonly demandSlots: number;
  /** The part of the demand that its guarantee covers. */
  readonly guaranteedSlots: number;
  /** When its oldest packet becomes late; infinite if never. */
  readonly deadlineMs: number;
  /** When the oldest packet that a burst of this many slots would leave behind came; infinite if there is none. */
  waitingSinceMs(afterSlots: number): number;
}

export interface FlowScheduler {
  /**
   * Returns the slots for each claim, in order. Each burst costs a grant and headers, so few are best, and at most
   * `maxBursts` flows can be served.
   */
  divide(claims: readonly FlowClaim[], slots: number, maxBursts?: number): readonly number[];
}

/** What a scheduler module exports. Either may be left out, for the built-in one. */
export interface SchedulerModule {
  /** Called once for each direction of a cell. */
  createSliceScheduler?(direction: LinkDirection): SliceScheduler;
  /** Called once for each direction of each slice in a cell. */
  createFlowScheduler?(direction: LinkDirection): FlowScheduler;
}
