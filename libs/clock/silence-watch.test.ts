import { setImmediate } from "node:timers/promises";
import { expect, test } from "vitest";
import { SilenceWatch, VirtualClock } from "./index.js";

function bench() {
  const clock = new VirtualClock();
  const peer = { isFrozen: false, questions: 0 };
  const watch = new SilenceWatch(clock, () => {
    peer.questions++;
    return peer.isFrozen ? new Promise(() => {}) : Promise.resolve();
  });
  /** How long a request that is never answered waits, up to a limit. */
  async function waitMs(limitMs: number) {
    const [beganMs, request] = [clock.nowMs(), deferred()];
    let failed = false;
    watch
      .guard(request.promise, () => new Error("silent"))
      .catch(() => {
        failed = true;
      });
    while (!failed && clock.nowMs() - beganMs < limitMs) await pass(50);
    if (!failed) request.resolve(undefined);
    await setImmediate();
    return clock.nowMs() - beganMs;
  }
  async function pass(ms: number) {
    clock.advance(ms);
    await setImmediate();
  }
  return { peer, watch, waitMs, pass };
}

function deferred() {
  let resolve = (_: unknown) => {};
  const promise = new Promise((done) => {
    resolve = done;
  });
  return { promise, resolve };
}

test("a quick request costs no question, and a long one lasts while the peer answers", async () => {
  const { peer, watch, waitMs, pass } = bench();
  expect(await watch.guard(Promise.resolve(7), () => new Error("silent"))).toBe(7);
  await pass(10_000);
  expect(peer.questions).toBe(0);
  expect(await waitMs(20_000)).toBe(20_000);
  expect(peer.questions).toBe(20);
});

test("a frozen peer fails a request after 3.5 s, those behind it at once, and none after it is back", async () => {
  const { peer, waitMs } = bench();
  peer.isFrozen = true;
  expect([await waitMs(9000), await waitMs(9000), await waitMs(9000)]).toEqual([3500, 500, 500]);
  peer.isFrozen = false;
  expect(await waitMs(9000)).toBe(9000);
});

test("an old silence is forgotten", async () => {
  const { peer, waitMs, pass } = bench();
  peer.isFrozen = true;
  await waitMs(9000);
  await pass(60_000);
  expect(await waitMs(9000)).toBe(3500);
});
