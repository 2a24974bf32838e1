import { rm } from "node:fs/promises";
import { isDeepStrictEqual } from "node:util";
import type { Home } from "#libs/home";
import { run } from "#libs/linux";
import { type Bus, readBucket } from "#libs/service-kit";
import { PRESENCE_BUCKETS, USUAL_BUCKETS } from "./buckets.js";
import { type BucketCopy, emptyCopy, readCopies, withWrites, writeCopy } from "./copies.js";
import { damageReport, type Inspection, inspectStore } from "./inspection.js";
import { extentsFile } from "./jetstream-index.js";
import { loadPending, readPending } from "./reload.js";
import { setAside } from "./set-aside.js";

export interface Check {
  readonly inspection: Inspection;
  /** Empty if the store is sound. */
  readonly damage: string;
  /** Brings this machine's copies up to date with a sound store, and returns them. */
  save(): Promise<Map<string, BucketCopy>>;
}

/** Loads the records that are pending, and then compares the store with what this machine knows. */
export async function checkStore(home: Home, bus: Bus): Promise<Check> {
  const pending = readPending(home);
  if (pending) {
    const times = Array.from(readCopies(home).copies.values(), ({ reloadUnixMs }) => reloadUnixMs);
    await loadPending(bus, pending, Math.max(0, ...times));
  }
  await dropUnreadablePresence(bus);
  const inspection = await inspectStore(home, bus);
  // A backup of a running testbed may hold the files of a slice that was made after its records were read.
  const damage = damageReport(pending ? { ...inspection, telltales: [] } : inspection);

  async function save(): Promise<Map<string, BucketCopy>> {
    const { found, copies: before, reloadUnixMs, isReloaded } = inspection;
    if (isReloaded) setAside(home, home.recordCopyFolder, "move");
    const copies = new Map<string, BucketCopy>();
    const saveOne = async (bucket: string): Promise<void> => {
      const { entries = [], revision = 0 } = found.get(bucket) ?? {};
      const [copy, old] = [withWrites(emptyCopy(reloadUnixMs), entries, revision), before.get(bucket)];
      copies.set(bucket, copy);
      if (isReloaded || !isDeepStrictEqual({ ...old, savedUnixMs: 0 }, { ...copy, savedUnixMs: 0 }))
        await writeCopy(home, bucket, copy);
    };
    const buckets = new Set([...Object.keys(USUAL_BUCKETS), ...found.keys()]);
    const failed = (await Promise.allSettled([...buckets].map(saveOne))).find(({ status }) => status === "rejected");
    if (failed?.status === "rejected") throw failed.reason;
    await rm(extentsFile(home), { force: true });
    if (pending) {
      await run(["sync", "--file-system", home.root], { timeoutMs: 600_000 });
      await rm(home.restoredRecordsFile);
    }
    return copies;
  }
  return { inspection, damage, save };
}

/** Nobody could take such a lease again, since each write names the revision that it follows. */
async function dropUnreadablePresence(bus: Bus): Promise<void> {
  for (const bucket of PRESENCE_BUCKETS) {
    for (const key of (await bus.whileConnected(() => readBucket(bus, bucket)))?.unreadable ?? [])
      await (await bus.bucket(bucket)).delete(key);
  }
}
