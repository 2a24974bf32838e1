import { expect, test } from "vitest";
import { VirtualClock } from "#libs/clock";
import { cellApi } from "#libs/contracts";
import { Restart } from "./restart.js";

const { REQUESTED, DOWN, UP } = cellApi.RestartStage;
const DAY_MS = 86_400_000;

/** `uptimeAt` gives undefined while the base station is silent. */
async function restarted(uptimeAt: (nowMs: number) => number | undefined) {
  const clock = new VirtualClock();
  const uptimeMs = async () => uptimeAt(clock.nowMs()) ?? Promise.reject(new Error("silence"));
  const { signal } = new AbortController();
  const restart = new Restart({ uptimeMs, reset: async () => {} }, clock, signal);
  const stages = [];
  const followed = (async () => {
    for await (const stage of restart.follow(signal)) stages.push(stage);
  })().catch(({ message }) => stages.push(message));
  while (!restart.isOver) await clock.elapse(10_000);
  await followed;
  return stages;
}

test("five minutes of silence are a normal restart", async () => {
  expect(await restarted((now) => (now < 2000 ? DAY_MS : now < 300_000 ? undefined : now - 290_000))).toEqual([
    REQUESTED,
    DOWN,
    UP,
  ]);
});

test("a lost answer is not taken for a restart", async () => {
  const stages = await restarted((now) => (now === 1000 ? undefined : DAY_MS + now));
  expect(stages.at(-1)).toContain("did not restart; check the SNMP write community");
});

test("a base station that stays away is given up", async () => {
  expect((await restarted((now) => (now < 2000 ? DAY_MS : undefined))).at(-1)).toContain("not back after 15 minutes");
});
