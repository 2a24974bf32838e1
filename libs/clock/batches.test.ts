import { expect, test } from "vitest";
import { allEnded, batched } from "./batches.js";

function gate() {
  let open = () => {};
  const opened = new Promise<void>((resolve) => {
    open = resolve;
  });
  return { open, opened };
}

test("calls that come while a batch runs make the next one, and get its result", async () => {
  const [begun, release] = [gate(), gate()];
  const call = batched(async (items: number[]) => {
    begun.open();
    await release.opened;
    return items.join();
  });
  const first = [call(1), call(2)];
  await begun.opened;
  const second = [call(3), call(4)];
  release.open();
  expect(await Promise.all([...first, ...second])).toEqual(["1,2", "1,2", "3,4", "3,4"]);
});

test("a batch has at most 500 items, and one that fails costs no other", async () => {
  const call = batched(async (items: number[]) => {
    if (items.includes(0)) throw new Error("refused");
    return items.length;
  });
  const results = await Promise.all(Array.from({ length: 1001 }, (_, item) => call(item).catch(() => "failed")));
  expect([results[499], results[500], results[1000]]).toEqual(["failed", 500, 1]);
});

test("allEnded rejects only after the slowest has ended", async () => {
  let hasEnded = false;
  const slow = new Promise((resolve) => setImmediate(resolve)).then(() => {
    hasEnded = true;
  });
  await expect(allEnded([Promise.reject(new Error("first")), slow])).rejects.toThrow("first");
  expect(hasEnded).toBe(true);
});
