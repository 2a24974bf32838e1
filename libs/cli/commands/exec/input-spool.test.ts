import { randomBytes } from "node:crypto";
import { readdirSync } from "node:fs";
import { Readable } from "node:stream";
import { buffer } from "node:stream/consumers";
import { setImmediate as nextTurn } from "node:timers/promises";
import { expect, onTestFinished, test } from "vitest";
import { InputSpool } from "./input-spool.js";

const SIZES = { segmentBytes: 1000, maxBytes: 10_000 };

function spoolOf(chunks: Iterable<Buffer>, readers: string[]) {
  const spool = new InputSpool(Readable.from(chunks, { highWaterMark: 1 }), readers, SIZES);
  onTestFinished(() => spool.close());
  return spool;
}

function* endless() {
  for (;;) yield Buffer.alloc(300);
}

async function read(input: AsyncIterable<Uint8Array>, wanted: number, progress = { bytes: 0 }) {
  for await (const chunk of input) {
    progress.bytes += chunk.length;
    if (progress.bytes >= wanted) break;
  }
  return progress.bytes;
}

test("readers get every byte, whether they read together or later", async () => {
  const chunks = [1, 999, 1, 2500, 700].map((bytes) => randomBytes(bytes));
  const spool = spoolOf(chunks, ["a", "b", "late"]);
  const together = await Promise.all(["a", "b"].map((reader) => buffer(spool.open(reader))));
  for (const reader of ["a", "b"]) spool.release(reader);
  expect([...together, await buffer(spool.open("late"))]).toEqual(Array(3).fill(Buffer.concat(chunks)));
});

test("a reader that begins again gets the start, or a failure if that is gone", async () => {
  const spool = spoolOf([Buffer.alloc(10, 1), Buffer.alloc(2000, 2)], ["a"]);
  await read(spool.open("a"), 1);
  expect(await buffer(spool.open("a"))).toEqual(Buffer.alloc(2010, 2).fill(1, 0, 10));
  await expect(buffer(spool.open("a"))).rejects.toThrow("its start is gone");
});

test("an endless input is kept only until all have had it", async () => {
  const files = () => readdirSync("/proc/self/fd").length;
  const [spool, before] = [spoolOf(endless(), ["a", "b", "gone"]), files()];
  spool.release("gone");
  await Promise.all(["a", "b"].map((reader) => read(spool.open(reader), 200_000)));
  expect(files() - before).toBeLessThanOrEqual(SIZES.maxBytes / SIZES.segmentBytes);
});

test("one that does not read holds the others up only at the bound, and until it ends", async () => {
  const spool = spoolOf(endless(), ["reads", "sleeps"]);
  spool.open("sleeps");
  const progress = { bytes: 0 };
  const reading = read(spool.open("reads"), 50_000, progress);
  await expect.poll(() => progress.bytes).toBeGreaterThanOrEqual(SIZES.maxBytes);
  await nextTurn();
  expect(progress.bytes).toBeLessThan(SIZES.maxBytes + 300);
  spool.release("sleeps");
  expect(await reading).toBeGreaterThanOrEqual(50_000);
});

test("an input that outgrows the bound while readers wait for their turn fails, and does not end early", async () => {
  const spool = spoolOf(endless(), ["first", "queued"]);
  await expect(buffer(spool.open("first"))).rejects.toThrow("<FILE");
  expect(spool.failed.aborted).toBe(true);
});

test("an input that breaks is not taken for one that ended", async () => {
  function* breaks() {
    yield Buffer.from("half");
    throw new Error("EIO");
  }
  await expect(buffer(spoolOf(breaks(), ["a"]).open("a"))).rejects.toThrow("cannot pass the input on: EIO");
});
