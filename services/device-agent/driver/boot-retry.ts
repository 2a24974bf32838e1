import type { Cancel, Clock } from "#libs/clock";

const RETRY_MS = { firstAbsent: 50, lastAbsent: 1000, failed: 30_000 };

/** When the driver next tries to boot its adapter. Each plan replaces the one before. */
export class BootRetry {
  private absentMs = RETRY_MS.firstAbsent;
  private readonly cancels: (Cancel | undefined)[] = [];
  private closed = false;

  constructor(private readonly clock: Clock) {}

  after(delayMs: number, boot: () => void): void {
    this.cancel();
    if (!this.closed) this.cancels.push(this.clock.after(delayMs, boot));
  }

  afterAbsence(boot: () => void): void {
    this.after(this.absentMs, boot);
    this.absentMs = Math.min(2 * this.absentMs, RETRY_MS.lastAbsent);
  }

  /** No reset has helped, so the adapter is left alone for long, unless `listen` hears it sooner. */
  afterFailure(boot: () => void, listen?: (heard: () => void) => Cancel | undefined): void {
    this.after(RETRY_MS.failed, boot);
    const stopListening = listen?.(() => this.after(0, boot));
    this.cancels.push(stopListening);
  }

  booted(): void {
    this.absentMs = RETRY_MS.firstAbsent;
  }

  cancel(): void {
    for (const cancel of this.cancels.splice(0)) cancel?.();
  }

  close(): void {
    this.closed = true;
    this.cancel();
  }
}
