import type { Cancel, Clock } from "./clock.js";

const TICK_MS = 250;
/** With the tick before the first question, a wait ends after 3.5 s. */
const SILENT_TICKS = 13;
/** A peer that was silent a moment ago gets only this long, so that waits in a queue do not add up. */
const SECOND_CHANCE_TICKS = 1;
const REMEMBERED_MS = 5000;
const TICKS_BETWEEN_QUESTIONS = 4;

/** Resolves or rejects once the peer, or the system on its behalf, has answered. */
export type Question = (signal: AbortSignal) => Promise<unknown>;

export interface Waiter {
  /** Called again and again, for as long as the peer is silent. */
  silent(): void;
  answered?(): void;
}

/**
 * Tells a peer that is frozen from one that is busy with a long request, by asking it something trivial meanwhile. A
 * request that is answered at once costs no question. It counts ticks, so a pause of this process blames nobody.
 */
export class SilenceWatch {
  private readonly waiters = new Set<Waiter>();
  private question: AbortController | undefined;
  private cancelTick: Cancel | undefined;
  private silentTicks = 0;
  private restTicks = 0;
  private lastTickMs = Number.NEGATIVE_INFINITY;

  constructor(
    private readonly clock: Clock,
    private readonly ask: Question,
  ) {}

  /** Returns what ends the wait. */
  wait(waiter: Waiter): Cancel {
    if (this.waiters.size === 0) {
      const isRemembered = this.clock.nowMs() - this.lastTickMs < REMEMBERED_MS;
      this.silentTicks = isRemembered ? Math.min(this.silentTicks, SILENT_TICKS - SECOND_CHANCE_TICKS) : 0;
      this.restTicks = 0;
      this.cancelTick = this.clock.after(TICK_MS, () => this.tick());
    }
    this.waiters.add(waiter);
    return () => {
      if (!this.waiters.delete(waiter) || this.waiters.size > 0) return;
      this.cancelTick?.();
      this.question?.abort();
      this.question = undefined;
    };
  }

  /** As `work`, but it rejects with `failure` once the peer is silent. */
  guard<T>(work: Promise<T>, failure: () => Error): Promise<T> {
    return new Promise<T>((resolve, reject) => {
      const stop = this.wait({
        silent() {
          stop();
          reject(failure());
        },
      });
      work.finally(stop).then((result) => resolve(this.heard(result)), reject);
    });
  }

  /** Takes an answer that came some other way as a sign of life, and returns it. */
  heard<T>(answer: T): T {
    this.silentTicks = 0;
    return answer;
  }

  private tick(): void {
    this.lastTickMs = this.clock.nowMs();
    this.cancelTick = this.clock.after(TICK_MS, () => this.tick());
    if (this.question) {
      if (++this.silentTicks >= SILENT_TICKS) for (const waiter of [...this.waiters]) waiter.silent();
    } else if (this.restTicks-- <= 0) this.put();
  }

  private put(): void {
    const question = new AbortController();
    this.question = question;
    const answered = (): void => {
      if (question.signal.aborted) return;
      this.question = undefined;
      this.silentTicks = 0;
      this.restTicks = TICKS_BETWEEN_QUESTIONS - 1;
      for (const waiter of [...this.waiters]) waiter.answered?.();
    };
    this.ask(question.signal).then(answered, answered);
  }
}
