export type Cancel = () => void;

/** Protocol and radio code takes one of these, so that it also runs in virtual time. */
export interface Clock {
  /** Monotonic, from an arbitrary start. */
  nowMs(): number;
  after(delayMs: number, action: () => void): Cancel;
}

export const systemClock: Clock = {
  nowMs: (): number => performance.now(),
  after(delayMs: number, action: () => void): Cancel {
    const timer = setTimeout(action, delayMs);
    return () => clearTimeout(timer);
  },
};

export function sleep(clock: Clock, delayMs: number): Promise<void> {
  return new Promise((resolve) => clock.after(delayMs, resolve));
}
