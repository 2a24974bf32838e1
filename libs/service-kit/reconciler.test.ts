import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { Reconciler } from "./reconciler.js";

beforeEach(() => vi.useFakeTimers());
afterEach(() => vi.useRealTimers());

test("requests during a pass are all served by one more", async () => {
  const pass = vi.fn(() => new Promise<void>((resolve) => setTimeout(resolve, 10)));
  const reconciler = new Reconciler({ warn: vi.fn() }, pass);
  reconciler.trigger();
  await vi.advanceTimersByTimeAsync(5);
  const settled = vi.fn();
  for (let caller = 0; caller < 3; caller++) void reconciler.settle().then(settled);
  await vi.advanceTimersByTimeAsync(10);
  expect(settled).not.toHaveBeenCalled();
  await vi.advanceTimersByTimeAsync(10);
  expect([pass.mock.calls.length, settled.mock.calls.length]).toEqual([2, 3]);
});

test("a failed pass is retried, and its cause logged once", async () => {
  const warn = vi.fn();
  const pass = vi
    .fn()
    .mockRejectedValueOnce(new Error("away"))
    .mockRejectedValueOnce(new Error("away"))
    .mockResolvedValue(undefined);
  const reconciler = new Reconciler({ warn }, pass);
  reconciler.trigger();
  await vi.advanceTimersByTimeAsync(1000);
  await reconciler.converged;
  expect([pass.mock.calls.length, warn.mock.calls.length]).toEqual([3, 1]);
});

/** The seconds at which passes begin, within some more seconds. */
function passTimes(isAtRest?: () => boolean): { reconciler: Reconciler; during(seconds: number): Promise<number[]> } {
  const [times, startMs]: [number[], number] = [[], performance.now()];
  const pass = async (): Promise<void> => void times.push((performance.now() - startMs) / 1000);
  return {
    reconciler: new Reconciler({ warn: vi.fn() }, pass, isAtRest),
    during: (seconds) => vi.advanceTimersByTimeAsync(1000 * seconds).then(() => times.splice(0)),
  };
}

test("without a way to tell rest, there is a pass every 5 s", async () => {
  const { reconciler, during } = passTimes();
  reconciler.trigger();
  expect(await during(31)).toEqual([0, 5, 10, 15, 20, 25, 30]);
});

test("at rest there is a pass a minute, after three that follow each request", async () => {
  const { reconciler, during } = passTimes(() => true);
  reconciler.trigger();
  expect(await during(141)).toEqual([0, 5, 10, 15, 75, 135]);
  reconciler.trigger();
  expect(await during(60)).toEqual([141, 146, 151, 156]);
});

test("a disturbance that sends no event is met within 5 s", async () => {
  let isAtRest = true;
  const { reconciler, during } = passTimes(() => isAtRest);
  reconciler.trigger();
  await during(31);
  isAtRest = false;
  expect(await during(10)).toEqual([35, 40]);
});

test.each([
  [5, 20],
  [400, 780],
  [2000, 2500],
])("under a stream of events, passes of %i ms begin every %i ms", async (passMs, periodMs) => {
  const starts: number[] = [];
  const reconciler = new Reconciler({ warn: vi.fn() }, async () => {
    starts.push(performance.now());
    await new Promise((resolve) => setTimeout(resolve, passMs));
  });
  const events = setInterval(() => reconciler.trigger(), 7);
  await vi.advanceTimersByTimeAsync(2.5 * periodMs);
  clearInterval(events);
  expect(starts.map((ms) => ms - starts[0])).toEqual([0, periodMs, 2 * periodMs]);
});

test("an event during a pass gets a pass of its own", async () => {
  const pass = vi.fn(() => new Promise<void>((resolve) => setTimeout(resolve, 300)));
  const reconciler = new Reconciler({ warn: vi.fn() }, pass);
  reconciler.trigger();
  await vi.advanceTimersByTimeAsync(200);
  reconciler.trigger();
  await vi.advanceTimersByTimeAsync(1000);
  expect(pass).toHaveBeenCalledTimes(2);
});
