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
