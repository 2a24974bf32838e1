import { type Bus, entriesOf } from "#libs/service-kit";
import { lastingBuckets, liveValues, type Records } from "../store/buckets.js";

const TRIES = 20;

/** Reads until no bucket has changed meanwhile, so the result is the state of one moment. */
export async function dumpRecords(bus: Bus): Promise<Records> {
  const revisions = async (): Promise<[bucket: string, revision: number][]> =>
    Promise.all(
      (await lastingBuckets(bus)).map(async (bucket) => [
        bucket,
        (await bus.streams.info(`KV_${bucket}`)).state.last_seq,
      ]),
    );
  for (let tries = 0; tries < TRIES; tries++) {
    const before = await revisions();
    const records: Records = {};
    for (const [bucket] of before) records[bucket] = liveValues(await entriesOf(bus, bucket));
    if (String(before) === String(await revisions())) return records;
  }
  throw new Error("the testbed keeps changing; try again when it is quieter");
}
