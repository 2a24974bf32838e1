import { setImmediate as nextTurn } from "node:timers/promises";
import { type RadioNetwork, TIME_LIMIT_MS } from "#libs/air";
import type { VirtualClock } from "#libs/clock";

/** Virtual time passes in such steps, between which Ctrl-C is heard. */
const STEP_MS = 1000;
/** The event loop gets a turn at most this often in real time, since a turn costs more than a short step. */
const TURN_MS = 5;
/** With a scheduler module a step ends after this much real time, which leaves nearly all of the time limit to a frame. */
const WATCHED_STEP_MS = 50;
/** A process that used less of the processor during the time limit was suspended, or its module sleeps. */
const LOOP_CPU_MS = TIME_LIMIT_MS / 5;

/** Lets a simulation's time pass, under the time limit for scheduler modules. */
export class Pacer {
  private turnDueMs = 0;

  /** `heldUpAtMs` is the virtual time at which an earlier attempt at this run was held up. */
  constructor(
    private readonly clock: VirtualClock,
    private readonly network: RadioNetwork,
    private readonly signal: AbortSignal,
    private readonly heldUpAtMs: number | undefined,
  ) {}

  async advanceTo(endMs: number): Promise<void> {
    const { clock, network, signal } = this;
    const leftMs = (): number => (clock.nowMs() < endMs - 1e-6 ? endMs - clock.nowMs() : 0);
    while (leftMs() > 0) {
      if (network.cells.some(({ frames }) => frames.hasModule)) this.watchedStep(leftMs);
      else clock.advance(Math.min(STEP_MS, leftMs()));
      if (performance.now() >= this.turnDueMs) {
        await nextTurn();
        this.turnDueMs = performance.now() + TURN_MS;
      }
      signal.throwIfAborted();
    }
  }

  private watchedStep(leftMs: () => number): void {
    const { clock, network } = this;
    const frameMs = Math.min(...network.cells.map(({ carrier }) => carrier.frameMs));
    const cpuBefore = process.cpuUsage();
    const pauseAtMs = performance.now() + WATCHED_STEP_MS;
    const step = (): void => {
      do clock.advance(Math.min(frameMs, leftMs()));
      while (leftMs() > 0 && performance.now() < pauseAtMs);
    };
    // Ctrl-Z must not change the results. A module that sleeps looks the same, but stops again in the same frame.
    const isToBlame = (): boolean => {
      const { user, system } = process.cpuUsage(cpuBefore);
      return (user + system) / 1000 >= LOOP_CPU_MS || clock.nowMs() === this.heldUpAtMs;
    };
    network.watchdog.watch(step, isToBlame);
  }
}
