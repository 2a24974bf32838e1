import { setImmediate as nextTurn } from "node:timers/promises";
import { expect, onTestFinished, test, vi } from "vitest";
import { resolveNodes } from "../../../traces/node-set.js";
import { fanOut } from "./fan-out.js";
import { grid } from "./node-reports.js";

test("so many nodes are worked on at once, and one that fails holds up no other", async () => {
  let [busy, most] = [0, 0];
  const result = await fanOut(resolveNodes("[1..9,1]"), { parallel: 3 }, async ({ x }) => {
    most = Math.max(most, ++busy);
    await nextTurn();
    busy--;
    if (x % 4 === 0) throw new Error("no");
    return { fields: { twice: 2 * x }, text: "ok" };
  });
  expect([most, result.failure]).toEqual([3, "node 4,1: no (and 1 more failed)"]);
  expect(result.value.slice(2, 4)).toEqual([
    { x: 3, y: 1, twice: 6 },
    { x: 4, y: 1, failure: "no" },
  ]);
  expect(result.text).toContain("3,1: ok\n4,1: failed: no\n5,1: ok");
});

test("slow work says how far it is", async () => {
  vi.useFakeTimers();
  const said = vi.spyOn(process.stderr, "write").mockReturnValue(true);
  onTestFinished(() => void (vi.useRealTimers() && said.mockRestore()));
  const slowly = ({ x }) => new Promise((resolve) => setTimeout(resolve, x === 2 ? 9000 : 1, { fields: {}, text: "" }));
  await Promise.all([fanOut(resolveNodes("[1..3,1]"), { parallel: 3 }, slowly), vi.advanceTimersByTimeAsync(9000)]);
  expect(said.mock.calls.flat()).toEqual(["2 of 3 nodes done; waiting for 2,1\n", "3 of 3 nodes done\n"]);
});

test("a set is drawn with its holes, and without its long gaps", () => {
  expect(grid(resolveNodes("[1..3,1..2] -[2,2] [90,4]")).split("\n")).toEqual([
    "y\\x  1  2  3  ~ 90",
    "  1  #  #  #     .",
    "  2  #  .  #     .",
    "  3  .  .  .     .",
    "  4  .  .  .     #",
    "6 nodes",
  ]);
});
