import { expect, test } from "vitest";
import { emptyCopy, withWrites } from "./copies.js";
import { damageOf } from "./damage.js";
import { merged } from "./recovery.js";

/** Each entry is KEY=VALUE@REVISION, or KEY@REVISION for a deletion. */
function bucket(revision: number, text: string, unixMs = 0) {
  const entries = text
    .split(" ")
    .filter(Boolean)
    .map((word) => {
      const [, key = "", value, own] = /^(\w+)(?:=(\w+))?@(\d+)$/.exec(word) ?? [];
      return { key, value: value ? Buffer.from(value) : undefined, revision: Number(own), unixMs };
    });
  return { revision, entries, unreadable: [] };
}

const copy = withWrites(emptyCopy(0), bucket(5, "a=1@2 b=1@4 gone@5").entries, 5);

test.for([
  ["the same", bucket(5, "a=1@2 b=1@4 gone@5"), undefined],
  ["a purged marker", bucket(5, "a=1@2 b=1@4"), undefined],
  ["later writes", bucket(8, "a=2@6 b@7 c=1@8"), undefined],
  ["a later deletion whose marker is purged", bucket(7, "a=1@2 c=1@7"), undefined],
  ["no bucket", undefined, "is missing"],
  ["a lost end", bucket(4, "a=1@2 b=1@4"), "ends at change 4 of 5"],
  ["emptied, with its revision kept", bucket(5, ""), "has lost 2 records"],
  ["emptied, and written since", bucket(6, "c=1@6"), "has lost 2 records"],
  ["an older value", bucket(5, "a=0@1 b=1@4"), "has lost 1 record"],
  ["a lost deletion", bucket(5, "a=1@2 gone=1@3 b=1@4"), "has lost 1 record"],
  ["a bad checksum", { ...bucket(5, "a=1@2"), unreadable: ["b"] }, "has 1 record that cannot be read"],
] as const)("beside a copy, %s", ([, found, damage]) => {
  expect(damageOf(found, { copy })).toBe(damage);
});

test("without a copy, the server's old index is the measure", () => {
  const extent = { revision: 5, messages: 2 };
  expect(damageOf(bucket(5, "a=1@2 b@5"), { extent })).toBeUndefined();
  expect(damageOf(bucket(5, ""), { extent })).toBe("has lost 2 records");
  expect(damageOf(undefined, { extent: { revision: 0, messages: 0 } })).toBe("is missing");
  expect(damageOf(undefined, { copy: emptyCopy(0) })).toBeUndefined();
});

test("a recovery keeps what the store took after the copy, but no default that was written into a new bucket", () => {
  const values = (found: ReturnType<typeof bucket>) =>
    Object.entries(merged(copy, found)).map(([key, value]) => `${key}=${Buffer.from(value, "base64")}`);
  expect(values(bucket(7, "gone=1@3 a=2@6 b@7"))).toEqual(["a=2"]);
  expect(values(bucket(2, "a=default@1 c=1@2", copy.savedUnixMs + 1))).toEqual(["a=1", "b=1", "c=1"]);
});
