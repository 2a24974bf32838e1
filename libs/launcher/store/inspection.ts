import pMap from "p-map";
import type { Home } from "#libs/home";
import { type BucketContents, type Bus, readBucket } from "#libs/service-kit";
import { count } from "#libs/units";
import { isBucketOf, lastingBuckets, liveValues, RELOADS, type Records } from "./buckets.js";
import { type BucketCopy, readCopies } from "./copies.js";
import { damageOf } from "./damage.js";
import { type Extent, notedExtents } from "./jetstream-index.js";
import { reloadTime } from "./reload.js";
import { listStoredFiles, type StoredFiles, straysAmong } from "./strays.js";

const MOST_NAMED = 3;

/** The store, beside what this machine knows of it. */
export interface Inspection {
  /** By bucket. Those that the server lacks are absent. */
  readonly found: ReadonlyMap<string, BucketContents>;
  readonly copies: ReadonlyMap<string, BucketCopy>;
  readonly damagedCopies: readonly string[];
  /** By bucket. */
  readonly damage: ReadonlyMap<string, string>;
  readonly files: readonly StoredFiles[];
  readonly deletedKeys: readonly string[];
  readonly strays: readonly StoredFiles[];
  /** The strays of a bucket of which there is no copy. They are the only sign that it has lost records. */
  readonly telltales: readonly StoredFiles[];
  readonly reloadUnixMs: number;
  /** Records were loaded after this machine's copies were made, so those are not among `copies`. */
  readonly isReloaded: boolean;
}

export async function inspectStore(home: Home, bus: Bus): Promise<Inspection> {
  const files = listStoredFiles(home);
  const { copies: all, damagedFiles: damagedCopies } = readCopies(home);
  const reloadUnixMs = await reloadTime(bus);
  const copies = new Map([...all].filter(([, copy]) => copy.reloadUnixMs >= reloadUnixMs));
  const extents = reloadUnixMs > 0 ? new Map<string, Extent>() : notedExtents(home);

  const [found, damage] = [new Map<string, BucketContents>(), new Map<string, string>()];
  const names = [...new Set([...(await lastingBuckets(bus)), ...copies.keys(), ...extents.keys()])].sort();
  const contents = await pMap(names, (bucket) => bus.whileConnected(() => readBucket(bus, bucket)), { concurrency: 4 });
  for (const [index, bucket] of names.entries()) {
    const own = contents[index];
    const fault = damageOf(own, { copy: copies.get(bucket), extent: extents.get(bucket) });
    if (own) found.set(bucket, own);
    if (fault) damage.set(bucket, fault);
  }
  if ([...copies.values()].some((copy) => copy.reloadUnixMs > reloadUnixMs)) damage.set(RELOADS, "has lost its record");

  const entries = [...found.values()].flatMap((bucket) => bucket.entries);
  const deletedKeys = entries.flatMap(({ key, value }) => (value ? [] : key));
  const strays = straysAmong(home, files, recordsOf(found), deletedKeys);
  const hasNodeCopy = [...all.keys()].some((bucket) => isBucketOf("nodes", bucket));
  const isCopied = { slice: all.has("slices"), image: all.has("images"), node: hasNodeCopy, "node's image": true };
  const telltales = strays.filter(({ kind }) => !isCopied[kind]);
  const isReloaded = copies.size < all.size;
  return { found, copies, damagedCopies, damage, files, deletedKeys, strays, telltales, reloadUnixMs, isReloaded };
}

export function recordsOf(found: Inspection["found"]): Records {
  return Object.fromEntries(Array.from(found, ([bucket, { entries }]) => [bucket, liveValues(entries)]));
}

/** One line with the damage and its mend. Empty if there is none. */
export function damageReport({ damage, telltales }: Pick<Inspection, "damage" | "telltales">): string {
  const faults = Array.from(damage, ([bucket, fault]) => `the bucket ${bucket} ${fault}`);
  const named = faults.slice(0, MOST_NAMED);
  if (faults.length > MOST_NAMED) named.push(`${faults.length - MOST_NAMED} more are damaged`);
  if (telltales.length > 0) named.push(strayReport(telltales));
  if (named.length === 0) return "";
  return `the store is damaged (${named.join(", ")}); no file was removed; run "airslice recover"`;
}

export function strayReport(strays: readonly StoredFiles[]): string {
  const [first] = strays;
  const others = strays.length > 1 ? ` and ${count(strays.length - 1, "other folder")}` : "";
  return `no record names ${first?.folder}${others}`;
}
