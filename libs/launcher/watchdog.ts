import { type Clock, type Question, sleep } from "#libs/clock";

export const TICK_MS = 1000;
/** Each question wakes two processes, which is most of what an idle testbed does. */
const TICKS_BETWEEN_QUESTIONS = 2;
const DEFAULT_SECONDS = 8;
/** A process that has never answered may be loading its code or its store on a slow machine. */
const START_TICKS = 120;

export interface Patient {
  /** Rejects if there is nobody to ask yet. */
  readonly ask: Question;
  /** By a signal, which is no slow start. */
  isStopped(): boolean;
  /** Its silence may be another's fault. */
  isExcused?(): boolean;
  end(silentSeconds: number): void;
}

/** How long a process may be silent. Infinity if the watchdog is switched off, as for a debugger. */
export function watchdogSeconds(given: string | undefined = process.env.AIRSLICE_WATCHDOG_SECONDS): number {
  if (!given) return DEFAULT_SECONDS;
  if (/^\d+$/.test(given) && Number(given) !== 1) return Number(given) || Infinity;
  throw new Error(
    `AIRSLICE_WATCHDOG_SECONDS is ${JSON.stringify(given)}; give a whole number from 2 up, or 0 for never`,
  );
}

/**
 * Asks one process a question every other second, and ends it once it has been silent for too long. It counts ticks, so
 * a machine that wakes from sleep loses no process.
 */
export class Watchdog {
  private readonly dismissed = new AbortController();
  private question: Promise<boolean> | undefined;
  private silentTicks = 0;
  private hasAnswered = false;

  constructor(
    private readonly clock: Clock,
    private readonly patient: Patient,
    private readonly limitSeconds: number,
  ) {}

  /** Whether it answers now. */
  answers(withinMs: number): Promise<boolean> {
    return Promise.race([this.put(), sleep(this.clock, withinMs).then(() => false)]);
  }

  dismiss(): void {
    this.dismissed.abort();
  }

  /** `count` is the number of the tick. All watchdogs have the same, so that their questions go out together. */
  tick(count: number): void {
    if (this.dismissed.signal.aborted || (this.silentTicks === 0 && count % TICKS_BETWEEN_QUESTIONS !== 0)) return;
    const { patient, limitSeconds } = this;
    const seconds = this.silentTicks;
    if (seconds >= limitSeconds && (this.hasAnswered || seconds >= START_TICKS || patient.isStopped())) {
      this.dismiss();
      patient.end(seconds);
      return;
    }
    this.silentTicks = patient.isExcused?.() ? 0 : seconds + 1;
    void this.put();
  }

  /** Whether it has left a question unanswered for a whole tick. */
  get isSilent(): boolean {
    return this.silentTicks > 1;
  }

  private put(): Promise<boolean> {
    const answered = (): boolean => {
      this.silentTicks = 0;
      this.hasAnswered = true;
      return true;
    };
    this.question ??= this.patient
      .ask(this.dismissed.signal)
      .then(answered, () => false)
      .finally(() => {
        this.question = undefined;
      });
    return this.question;
  }
}
