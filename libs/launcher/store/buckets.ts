import * as z from "zod/mini";
import { type BucketEntry, type Bus, decodeRecord, type RecordType } from "#libs/service-kit";

/** By bucket, then by key, in Base64. */
export const Records = z.record(z.string(), z.record(z.string(), z.base64()));
export type Records = z.infer<typeof Records>;

/** Its one key has the time at which a recovery or a restore last loaded records. */
export const RELOADS = "reloads";
/** These say who runs now, and their owners write them anew. */
export const PRESENCE_BUCKETS: readonly string[] = ["leases", "agents"];

/** Every testbed on one machine that has been up has these. The words say what each holds. */
export const USUAL_BUCKETS: Readonly<Record<string, string>> = {
  users: "users",
  tokens: "login tokens",
  slices: "slices and their clients",
  images: "images",
  nodes: "nodes",
  "node-settings": "settings of nodes",
  shares: "airtime shares",
  "slice-radio": "service flows and classes",
  "client-radio": "radio settings of clients",
  cells: "cells",
  adapters: "emulated adapters",
  channels: "channels",
  "datapath-ports": "ports of the switch",
  "datapath-clients": "clients of the switch",
  "datapath-flows": "flows of the switch",
  "datapath-mappings": "mappings of slices to VLANs",
  "datapath-shaping": "shaping rates",
  "datapath-controller": "OpenFlow controller settings",
};

/** Whether a bucket holds records that must last, unlike who runs now and what was answered lately. */
export function isLasting(bucket: string): boolean {
  return bucket !== RELOADS && !PRESENCE_BUCKETS.includes(bucket) && !bucket.startsWith("answers-");
}

export async function lastingBuckets(bus: Bus): Promise<string[]> {
  const names: string[] = [];
  for await (const stream of bus.streams.names()) if (stream.startsWith("KV_")) names.push(stream.slice(3));
  return names.filter(isLasting).sort();
}

/** In a site, each device-agent has buckets of its own, as NAME-INSTANCE. */
export function isBucketOf(kind: "nodes" | "node-settings", bucket: string): boolean {
  return bucket === kind || bucket.startsWith(`${kind}-`);
}

export function base64(bytes: Uint8Array): string {
  return Buffer.from(bytes).toString("base64");
}

/** The keys that have not been deleted, as one bucket of `Records`. */
export function liveValues(entries: readonly BucketEntry[]): Record<string, string> {
  return Object.fromEntries(entries.flatMap(({ key, value }) => (value ? [[key, base64(value)]] : [])));
}

export function decodeAll<T>(type: RecordType<T>, values: Readonly<Record<string, string>> = {}): T[] {
  return Object.values(values).map((value) => decodeRecord(type, Buffer.from(value, "base64")));
}
