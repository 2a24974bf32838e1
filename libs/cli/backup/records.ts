import { z } from "zod";
import type { Bus } from "#libs/service-kit";

/** By bucket, then by key, in Base64. */
export const Records = z.record(z.string(), z.record(z.string(), z.base64()));
export type Records = z.infer<typeof Records>;

/** These say who runs now, and what was answered lately. */
const PASSING = /^(leases$|agents$|answers-)/;
const TRIES = 20;

/** Reads until no bucket has changed meanwhile, so the result is the state of one moment. */
export async function dumpRecords(bus: Bus): Promise<Records> {
  const revisions = async (): Promise<[bucket: string, revision: number][]> => {
    const found: [string, number][] = [];
    for await (const { config, state } of bus.streams.list()) {
      if (config.name.startsWith("KV_") && !PASSING.test(config.name.slice(3)))
        found.push([config.name.slice(3), state.last_seq]);
    }
    return found.sort();
  };
  for (let tries = 0; tries < TRIES; tries++) {
    const before = await revisions();
    const records: Records = {};
    for (const [bucket] of before) {
      const entries: [string, string][] = [];
      for await (const { key, operation, value } of await (await bus.bucket(bucket)).history()) {
        if (operation === "PUT") entries.push([key, Buffer.from(value).toString("base64")]);
      }
      records[bucket] = Object.fromEntries(entries);
    }
    if (String(before) === String(await revisions())) return records;
  }
  throw new Error("the testbed keeps changing; try again when it is quieter");
}

export async function loadRecords(bus: Bus, records: Records): Promise<void> {
  for (const [name, entries] of Object.entries(records)) {
    const bucket = await bus.bucket(name);
    for (const [key, value] of Object.entries(entries)) await bucket.put(key, Buffer.from(value, "base64"));
  }
}
