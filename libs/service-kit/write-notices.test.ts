import { expect, test } from "vitest";
import { WriteNotices, writesIn } from "./write-notices.js";

function sent(add: (notices: WriteNotices) => void) {
  const all = new Map<string, string>();
  const notices = new WriteNotices((bucket, notice) => all.set(bucket, notice));
  add(notices);
  notices.flush();
  return all;
}

test("one notice for each bucket holds its confirmed writes, and tells of the others", () => {
  const writes = [7, 8].map((revision) => ({ key: `k${revision}`, revision, value: Buffer.from([0, 255, revision]) }));
  const all = sent((notices) => {
    for (const write of writes) notices.add("nodes", write);
    notices.add("cells", undefined);
  });
  expect([...all].map(([bucket, notice]) => [bucket, writesIn(notice)])).toEqual([
    ["nodes", writes],
    ["cells", []],
  ]);
});

test.each([1, 100_000, 1_000_000])("a notice fits in a message of NATS, with values of %i bytes", (bytes) => {
  const value = new Uint8Array(bytes);
  const all = sent((notices) => {
    for (let revision = 1; revision <= 100_000; revision++) notices.add("series", { key: "k", revision, value });
  });
  expect(all.get("series").length).toBeLessThan(2 ** 19);
});

test("an earlier release's empty notice holds no writes", () => {
  expect(writesIn("")).toEqual([]);
});
