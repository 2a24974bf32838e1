import { setImmediate } from "node:timers/promises";
import { expect, test } from "vitest";
import { VirtualClock } from "#libs/clock";
import { canSyncEachWrite } from "./plan.js";
import { Watchdog, watchdogSeconds } from "./watchdog.js";

function bench(state: { answers: boolean; stopped?: boolean; excused?: boolean; asked?: number }, limitSeconds = 8) {
  const clock = new VirtualClock();
  let ended = false;
  const patient = {
    ask: () => {
      state.asked = (state.asked ?? 0) + 1;
      return state.answers ? Promise.resolve() : new Promise(() => {});
    },
    isStopped: () => state.stopped ?? false,
    isExcused: () => state.excused ?? false,
    end: () => {
      ended = true;
    },
  };
  let ticks = 0;
  const watchdog = new Watchdog(clock, patient, limitSeconds);
  /** How long the process lives, up to a limit. */
  return async (most: number) => {
    let seconds = 0;
    for (; !ended && seconds < most; seconds++) {
      watchdog.tick(++ticks);
      await setImmediate();
    }
    return seconds;
  };
}

test("a process that falls silent is ended 8 s after the first question that it leaves unanswered", async () => {
  const state = { answers: true, asked: 0 };
  const lives = bench(state);
  expect(await lives(300)).toBe(300);
  expect(state.asked).toBe(150);
  state.answers = false;
  expect(await lives(300)).toBe(2 + 8);
});

test("one that is still starting gets two minutes, unless it is stopped", async () => {
  expect(await bench({ answers: false })(300)).toBe(122);
  expect(await bench({ answers: false, stopped: true })(300)).toBe(10);
});

test("nobody is ended for a relay's silence, or while the watchdog is off", async () => {
  expect(await bench({ answers: false, stopped: true, excused: true })(300)).toBe(300);
  expect(await bench({ answers: false, stopped: true }, watchdogSeconds("0"))(300)).toBe(300);
  for (const bad of ["1", "-3", "soon"]) expect(() => watchdogSeconds(bad)).toThrow("AIRSLICE_WATCHDOG_SECONDS");
});

test("NATS syncs each write from 2.10 on", () => {
  const versions = ["v2.9.10", "v2.10.27", "v2.12.1-RC.2", "v3.0.0"].map((version) => `nats-server: ${version}\n`);
  expect(versions.map(canSyncEachWrite)).toEqual([false, true, true, true]);
});
