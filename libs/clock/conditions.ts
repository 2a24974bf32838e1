import type { Clock } from "./clock.js";

/** Lets operations wait for conditions on state whose owner says when it has changed. */
export class Conditions {
  private readonly checks = new Set<() => void>();

  constructor(private readonly clock: Clock) {}

  /** False if the condition did not hold in time. */
  until(holds: () => boolean, timeoutMs: number): Promise<boolean> {
    if (holds()) return Promise.resolve(true);
    return new Promise((resolve) => {
      const end = (held: boolean): void => {
        this.checks.delete(check);
        cancel();
        resolve(held);
      };
      const check = (): void => {
        if (holds()) end(true);
      };
      const cancel = this.clock.after(timeoutMs, () => end(false));
      this.checks.add(check);
    });
  }

  changed(): void {
    for (const check of this.checks) check();
  }
}
