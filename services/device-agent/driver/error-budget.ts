import type { Clock } from "#libs/clock";
import { DeviceError } from "./errors.js";

/** A stall is routine on some hosts, so more of them are borne. */
const LIMITS = { malformed: 10, transfer: 10, stall: 100 } as const;
const LAST = { malformed: "a malformed message", transfer: "a failed transfer", stall: "a stall" } as const;

export type BusError = keyof typeof LIMITS;

/** One count of the last second's errors, for all of an adapter's endpoints. */
export class ErrorBudget {
  private timesMs: number[] = [];

  constructor(private readonly clock: Clock) {}

  /** Returns the cause if this error is one too many. */
  spend(error: BusError): DeviceError | undefined {
    const nowMs = this.clock.nowMs();
    this.timesMs = [...this.timesMs.filter((timeMs) => nowMs - timeMs < 1000), nowMs];
    if (this.timesMs.length <= LIMITS[error]) return undefined;
    return new DeviceError(
      "EPROTO",
      `the bus had more than ${LIMITS[error]} errors in a second, the last ${LAST[error]}`,
    );
  }
}
