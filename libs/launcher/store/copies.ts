import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import * as z from "zod/mini";
import type { Home } from "#libs/home";
import { type BucketEntry, FORMAT_VERSION } from "#libs/service-kit";
import { base64 } from "./buckets.js";
import { DAMAGED, readSealed, writeSealed } from "./sealed-file.js";

const SUFFIX = ".records";

/** One bucket as it was last seen whole. */
const BucketCopy = z.object({
  formatVersion: z.number(),
  /** The store's reload time, or 0. Revisions from before a later reload say nothing about the store. */
  reloadUnixMs: z.number(),
  savedUnixMs: z.number(),
  /** It has all writes up to this one. */
  revision: z.number(),
  entries: z.record(z.string(), z.object({ revision: z.number(), value: z.base64() })),
});
export type BucketCopy = z.infer<typeof BucketCopy>;

export function emptyCopy(reloadUnixMs: number): BucketCopy {
  return { formatVersion: FORMAT_VERSION, reloadUnixMs, savedUnixMs: 0, revision: 0, entries: {} };
}

/** `written` is in order of revision, for any one key. */
export function withWrites(
  copy: BucketCopy,
  written: readonly Omit<BucketEntry, "unixMs">[],
  revision: number,
): BucketCopy {
  const entries = new Map(Object.entries(copy.entries));
  for (const { key, value, revision: own } of written) {
    if (value) entries.set(key, { revision: own, value: base64(value) });
    else entries.delete(key);
  }
  return { ...copy, savedUnixMs: Date.now(), revision, entries: Object.fromEntries(entries) };
}

/** By bucket. A copy that is damaged counts as none, and its file is named. */
export function readCopies(home: Home): { copies: Map<string, BucketCopy>; damagedFiles: string[] } {
  const [copies, damagedFiles] = [new Map<string, BucketCopy>(), [] as string[]];
  const names = existsSync(home.recordCopyFolder) ? readdirSync(home.recordCopyFolder) : [];
  for (const name of names.filter((found) => found.endsWith(SUFFIX))) {
    const bucket = name.slice(0, -SUFFIX.length);
    const copy = readCopy(home, bucket);
    if (copy === DAMAGED) damagedFiles.push(join(home.recordCopyFolder, name));
    else if (copy) copies.set(bucket, copy);
  }
  return { copies, damagedFiles };
}

export function readCopy(home: Home, bucket: string): BucketCopy | typeof DAMAGED | undefined {
  return readSealed(join(home.recordCopyFolder, bucket + SUFFIX), BucketCopy);
}

export function writeCopy(home: Home, bucket: string, copy: BucketCopy): Promise<void> {
  return writeSealed(join(home.recordCopyFolder, bucket + SUFFIX), copy);
}
