import type { Recording } from "../measure/recording.js";
import type { Place, Stream } from "../plan/plan.js";
import type { Site } from "./launch.js";

/** The experiment's time. */
export interface Timebase {
  /** On the clock that slices and nodes share with their host. */
  readonly zeroUnixMs: number;
  nowMs(): number;
  /** It also resolves when the run is cut short. */
  until(ms: number): Promise<void>;
  /** Aborts if a controller ends the run early. The recording then has its new end. */
  readonly cut: AbortSignal;
}

export interface TrafficParts extends Site {
  readonly recording: Recording;
}

/** Runs a prepared program, and resolves when it is over and recorded. */
export type Performer = (timebase: Timebase) => Promise<void>;

export function senderOf({ direction }: Stream): Place["in"] {
  return direction === "downlink" ? "slice" : "node";
}
