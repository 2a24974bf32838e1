import { expect, test } from "vitest";
import { Feed } from "./index.js";

test("a slow reader loses its oldest items, and is told how many", async () => {
  const feed = new Feed<number>(2);
  const stop = new AbortController();
  const batches = feed.read(stop.signal, () => [0]);
  expect((await batches.next()).value).toEqual({ items: [0], missed: 0 });
  for (const item of [1, 2, 3, 4, 5]) feed.publish(() => item);
  expect((await batches.next()).value).toEqual({ items: [4, 5], missed: 3 });
  const last = batches.next();
  stop.abort();
  expect((await last).done).toBe(true);
  feed.publish(() => expect.fail("nobody reads any more"));
});
