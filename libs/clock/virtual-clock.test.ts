import { expect, test } from "vitest";
import { seededRandom } from "#libs/random";
import { VirtualClock } from "./virtual-clock.js";

test("timers run by their times, and those that are due together in the order in which they were set", () => {
  const [clock, random] = [new VirtualClock(), seededRandom("timers")];
  const wanted: { dueMs: number; order: number }[] = [];
  const ran: typeof wanted = [];
  const set = (): void => {
    const delayMs = [0, 1, 5, 5, 5, 5, 11, 400][Math.floor(8 * random())];
    const timer = { dueMs: clock.nowMs() + delayMs, order: wanted.length };
    wanted.push(timer);
    clock.after(delayMs, () => {
      ran.push({ ...timer, dueMs: clock.nowMs() });
      if (wanted.length < 2000) set();
    });
    clock.after(delayMs, () => expect.unreachable("it was cancelled"))();
  };
  for (let count = 0; count < 20; count++) set();
  clock.advance(1e6);
  expect(ran).toHaveLength(2000);
  expect(ran).toEqual(wanted.toSorted((a, b) => a.dueMs - b.dueMs));
});
