import { expect, test, vi } from "vitest";
import { Chores } from "./chores.js";

test("a slow chore keeps only its own slice out of passes, runs once, and asks for a pass when it ends", async () => {
  let finish = () => {};
  const slow = vi.fn(() => new Promise<void>((resolve) => (finish = resolve)));
  const [quick, ended] = [vi.fn(async () => {}), vi.fn()];
  const chores = new Chores(ended);
  for (const _pass of [1, 2]) {
    expect(await chores.start(new Map(Object.entries({ slow, quick })))).toEqual(new Set(["slow"]));
  }
  expect([slow, quick, ended].map(({ mock }) => mock.calls.length)).toEqual([1, 2, 0]);
  finish();
  await chores.done("slow");
  expect(ended).toHaveBeenCalledOnce();
  expect(await chores.start(new Map())).toEqual(new Set());
});
