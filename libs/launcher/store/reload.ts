import pMap from "p-map";
import * as z from "zod/mini";
import type { Home } from "#libs/home";
import { type Bus, readBucket } from "#libs/service-kit";
import { RELOADS, Records } from "./buckets.js";
import { DAMAGED, readSealed, writeSealed } from "./sealed-file.js";

/** Records that a restore or a recovery has left to be loaded. If the loading is cut off, it is done again. */
const Pending = z.object({
  records: Records,
  /** The buckets to make anew first. The others keep the keys that they have besides. */
  replaced: z._default(z.array(z.string()), []),
});
export type Pending = z.infer<typeof Pending>;

export function readPending(home: Home): Pending | undefined {
  // Release 0.1.0 wrote it without a seal.
  const pending = readSealed(home.restoredRecordsFile, Pending, { mayBeUnsealed: true });
  if (pending !== DAMAGED) return pending;
  const mend = 'restore the backup into an empty home again, or remove that file and run "airslice recover"';
  throw new DamagedPendingError(`${home.restoredRecordsFile} is damaged; ${mend}`);
}

export class DamagedPendingError extends Error {}

export function writePending(file: string, pending: Pending): Promise<void> {
  return writeSealed(file, pending);
}

/** 0 if records were never loaded. */
export async function reloadTime(bus: Bus): Promise<number> {
  const [entry] = (await bus.whileConnected(() => readBucket(bus, RELOADS)))?.entries ?? [];
  return Number(Buffer.from(entry?.value ?? []).toString());
}

/** The reload time is written last, and is later than `afterUnixMs`. It tells every machine to take the store as it is. */
export async function loadPending(bus: Bus, { records, replaced }: Pending, afterUnixMs: number): Promise<void> {
  const unixMs = Math.max(Date.now(), afterUnixMs + 1, (await reloadTime(bus)) + 1);
  for (const bucket of replaced) await empty(bus, bucket);
  for (const [name, values] of Object.entries(records)) {
    const bucket = await bus.bucket(name);
    const put = ([key, value]: [string, string]): Promise<number> => bucket.put(key, Buffer.from(value, "base64"));
    await pMap(Object.entries(values), put, { concurrency: 16 });
  }
  await empty(bus, RELOADS);
  await (await bus.bucket(RELOADS)).put("last", `${unixMs}`);
  bus.announceWrite(RELOADS);
}

/** A bucket that the server has lost track of may have left its folder, which a new one would take over as it is. */
async function empty(bus: Bus, bucket: string): Promise<void> {
  await (await bus.bucket(bucket)).destroy();
  await bus.bucket(bucket);
}
