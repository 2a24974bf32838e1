import { SliceRecord } from "#libs/contracts";
import type { Home, Site } from "#libs/home";
import type { BucketContents, Bus } from "#libs/service-kit";
import { count } from "#libs/units";
import { Adoption } from "./adoption.js";
import { isBucketOf, liveValues, RELOADS, type Records, USUAL_BUCKETS } from "./buckets.js";
import { checkStore } from "./check.js";
import { type BucketCopy, withWrites } from "./copies.js";
import { type Inspection, inspectStore, recordsOf } from "./inspection.js";
import { missingFiles } from "./missing-files.js";
import { RecordSet } from "./record-set.js";
import type { RecoveryReport } from "./recovery-request.js";
import { readPending, writePending } from "./reload.js";
import { straysAmong } from "./strays.js";

/** The services write these anew from the other records. */
const DERIVED = /^(adapters(-.*)?|datapath-(ports|clients|flows|shaping))$/;

/** Works out the records that the store should have, and leaves them pending for `checkStore`. */
export async function planRecovery(home: Home, bus: Bus, site: Site | undefined): Promise<RecoveryReport> {
  if (readPending(home)) await (await checkStore(home, bus)).save();
  const first = await inspectStore(home, bus);
  const replaced = [...first.damage.keys()].filter((bucket) => bucket !== RELOADS);
  // A server that has lost a bucket's description may still have its messages, and takes them up when it is made again.
  const missing = replaced.filter((bucket) => !first.found.has(bucket));
  for (const bucket of missing) await bus.bucket(bucket);
  const inspection = missing.length > 0 ? await inspectStore(home, bus) : first;

  const report: RecoveryReport = {
    damage: Array.from(first.damage, ([bucket, fault]) => `the bucket ${bucket} ${fault}`),
    recovered: [],
    lost: [],
    totals: {},
  };
  const set = new RecordSet({ ...recordsOf(inspection.found), ...mendBuckets(inspection, replaced, report) });
  const strays = straysAmong(home, inspection.files, set.records, inspection.deletedKeys);
  const hasGaps = replaced.some((bucket) => !inspection.copies.has(bucket));
  if (strays.length > 0 || hasGaps) await new Adoption(home, site, set, report).adopt(strays);
  report.lost.push(...missingFiles(home, site, set));

  const records = {
    ...set.changes,
    ...Object.fromEntries(replaced.map((bucket) => [bucket, set.records[bucket] ?? {}])),
  };
  if (first.damage.size > 0 || Object.keys(records).length > 0)
    await writePending(home.restoredRecordsFile, { records, replaced });
  return { ...report, totals: totalsOf(set) };
}

function mendBuckets(
  { found, copies, damage }: Inspection,
  buckets: readonly string[],
  report: RecoveryReport,
): Records {
  const mended: Records = {};
  for (const bucket of buckets) {
    const [contents, copy, what] = [found.get(bucket), copies.get(bucket), USUAL_BUCKETS[bucket] ?? bucket];
    const values = copy ? merged(copy, contents) : liveValues(contents?.entries ?? []);
    const size = Object.keys(values).length;
    mended[bucket] = values;
    if (DERIVED.test(bucket)) continue;
    if (copy && size > 0) report.recovered.push(`${what}: ${count(size, "record")}, from this machine's copy`);
    const isWhole = contents?.revision && !damage.has(bucket);
    if (!copy && !isWhole)
      report.lost.push(
        `${what}: there was no copy, so ${size > 0 ? "some may be gone or out of date" : "any that were stored are gone"}`,
      );
  }
  return mended;
}

/** The copy, with what the store has taken since. A bucket that was made anew counts its revisions from 1 again. */
export function merged(copy: BucketCopy, contents: BucketContents | undefined): Record<string, string> {
  const later = (contents?.entries ?? []).filter(
    ({ key, revision, unixMs }) =>
      revision > copy.revision || (!Object.hasOwn(copy.entries, key) && unixMs > copy.savedUnixMs),
  );
  return Object.fromEntries(Object.entries(withWrites(copy, later, 0).entries).map(([key, { value }]) => [key, value]));
}

function totalsOf(set: RecordSet): Record<string, number> {
  const size = (bucket: string): number => Object.keys(set.records[bucket] ?? {}).length;
  const slices = set.all("slices", SliceRecord);
  return {
    users: Object.keys(set.records.users ?? {}).filter((name) => name !== "admin").length,
    slices: slices.length,
    images: size("images"),
    nodes: set.buckets().reduce((sum, bucket) => sum + (isBucketOf("nodes", bucket) ? size(bucket) : 0), 0),
    clients: slices.reduce((sum, { clients }) => sum + clients.length, 0),
  };
}
