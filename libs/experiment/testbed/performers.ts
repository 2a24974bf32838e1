import type { Recording } from "../measure/recording.js";
import type { Site } from "./launch.js";

/** The experiment's time. */
export interface Timebase {
  /** On the clock that slices and nodes share with their host. */
  readonly zeroUnixMs: number;
  nowMs(): number;
  until(ms: number): Promise<void>;
}

export interface TrafficParts extends Site {
  readonly recording: Recording;
}

/** Runs a prepared program, and resolves when it is over and recorded. */
export type Performer = (timebase: Timebase) => Promise<void>;
