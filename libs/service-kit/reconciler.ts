import type { Logger } from "pino";
import { causeOf, currentRequestId, serving } from "#libs/rpc";

const PERIOD_MS = 5000;
/** While all is at rest, a pass only guards against an event that was lost unnoticed. */
const RESTING_PERIOD_MS = 60_000;
/** What a change has begun, such as the draining of a flow, may end without an event. */
const AFTERMATH_MS = 15_000;
/** Events come in bursts, and one pass serves any number of them. Nobody who waits for a pass is held up by this. */
const REST_MS = 20;
/** In a large testbed a pass is long, and the next waits nearly as long again, up to this. */
const LONGEST_REST_MS = 500;
const FIRST_RETRY_MS = 50;
const LAST_RETRY_MS = 1000;
/** A peer that starts or restarts is away for a second or two, and its return should be noticed well within that. */
const RETRY_GROWTH = 1.05;

/**
 * Runs a pass, which compares stored with actual state and applies the difference: when asked, after a failure, and
 * now and then in case an event was lost. Passes never overlap, and requests during one are served by the next.
 */
export class Reconciler {
  /** Resolves when a pass has succeeded for the first time. */
  readonly converged: Promise<void>;
  readonly passes = { succeeded: 0, failed: 0 };
  private markConverged: () => void = () => {};
  private running: Promise<void> = Promise.resolve();
  private queued: Promise<void> | undefined;
  /** Of the first request that the queued pass is for. */
  private requestId: string | undefined;
  private timer: NodeJS.Timeout | undefined;
  private rest: NodeJS.Timeout | undefined;
  private lastStartMs = Number.NEGATIVE_INFINITY;
  private lastAskedMs = 0;
  /** Until then, events wait for their pass. Infinity during one. */
  private restsUntilMs = 0;
  private isTriggered = false;
  private retryMs = FIRST_RETRY_MS;
  private lastFailure = "";
  private stopped = false;

  /**
   * `isAtRest` is asked every 5 s, so it must be cheap. It says that nothing has changed which sends no event, and that
   * the last pass left nothing to do. Without it, there is a pass every 5 s.
   */
  constructor(
    private readonly log: Pick<Logger, "warn">,
    private readonly pass: () => Promise<void>,
    private readonly isAtRest: () => boolean = () => false,
  ) {
    this.converged = new Promise((resolve) => {
      this.markConverged = resolve;
    });
  }

  /** Resolves after a pass that began after this call, even a failed one: the change is stored and will be retried. */
  settle(): Promise<void> {
    this.requestId ??= currentRequestId();
    this.lastAskedMs = performance.now();
    return this.enqueue();
  }

  /** Asks for a pass: at once, unless the last was only a moment ago. */
  trigger(): void {
    this.requestId ??= currentRequestId();
    const restMs = this.restsUntilMs - performance.now();
    if (restMs <= 0) void this.settle();
    else if (restMs === Infinity) this.isTriggered = true;
    else this.rest ??= setTimeout(() => this.settle(), restMs);
  }

  async stop(): Promise<void> {
    this.stopped = true;
    await this.running;
    clearTimeout(this.timer);
  }

  private enqueue(): Promise<void> {
    this.queued ??= this.running.then(() => {
      this.queued = undefined;
      this.running = serving(this.requestId, () => this.attempt());
      this.requestId = undefined;
      return this.running;
    });
    return this.queued;
  }

  private passIfDue(): void {
    const nowMs = performance.now();
    const mayRest = nowMs - this.lastAskedMs > AFTERMATH_MS && nowMs - this.lastStartMs < RESTING_PERIOD_MS;
    if (mayRest && this.isAtRest()) this.timer?.refresh();
    else void this.enqueue();
  }

  private async attempt(): Promise<void> {
    if (this.stopped) return;
    clearTimeout(this.timer);
    clearTimeout(this.rest);
    this.rest = undefined;
    this.lastStartMs = performance.now();
    this.restsUntilMs = Infinity;
    this.isTriggered = false;
    try {
      await this.pass();
      this.passes.succeeded++;
      this.markConverged();
      this.retryMs = FIRST_RETRY_MS;
      this.lastFailure = "";
      this.timer = setTimeout(() => this.passIfDue(), PERIOD_MS);
    } catch (error) {
      this.passes.failed++;
      const cause = causeOf(error);
      if (cause !== this.lastFailure) this.log.warn({ cause }, "cannot reconcile yet");
      this.lastFailure = cause;
      this.timer = setTimeout(() => this.settle(), this.retryMs);
      this.retryMs = Math.min(RETRY_GROWTH * this.retryMs, LAST_RETRY_MS);
    }
    const endMs = performance.now();
    const tookMs = endMs - this.lastStartMs;
    this.restsUntilMs = endMs + Math.max(REST_MS - tookMs, Math.min(tookMs - REST_MS, LONGEST_REST_MS));
    if (this.isTriggered) this.trigger();
  }
}
