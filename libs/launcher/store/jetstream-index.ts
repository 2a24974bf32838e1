import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { BinaryReader } from "@bufbuild/protobuf/wire";
import * as z from "zod/mini";
import type { Home } from "#libs/home";
import { isLasting, USUAL_BUCKETS } from "./buckets.js";
import { DAMAGED, readSealed, writeSealed } from "./sealed-file.js";

// A home of release 0.1.0 has no copies of its buckets. What it should hold shows only in the index files of NATS 2.9,
// which the server rewrites to match whatever it finds. So they are read before it starts.

const Extent = z.object({ revision: z.number(), messages: z.number() });
export type Extent = z.infer<typeof Extent>;
const Extents = z.record(z.string(), Extent);

const INDEX_HEADER = Buffer.from([22, 1]);
const NOTHING: Extent = { revision: 0, messages: 0 };

/** Notes how far each bucket reaches, unless the home has copies or a note. Call it before nats-server starts. */
export async function noteExtents(home: Home, { holdsWholeTestbed }: { holdsWholeTestbed: boolean }): Promise<void> {
  if (existsSync(home.recordCopyFolder) || existsSync(home.restoredRecordsFile) || isClusterMember(home)) return;
  // device-agent makes this folder once it has reached the store.
  const hasBeenUp = holdsWholeTestbed && existsSync(home.path("state", "discarded-nodes"));
  const streams = join(home.natsFolder, "jetstream", "$G", "streams");
  const present = namesIn(streams).flatMap((name) => (name.startsWith("KV_") ? name.slice(3) : []));
  const buckets = [...(hasBeenUp ? Object.keys(USUAL_BUCKETS) : []), ...present].filter(isLasting);
  if (buckets.length === 0) return;
  const extents = buckets.map((bucket) => [bucket, extentOf(join(streams, `KV_${bucket}`, "msgs"))]);
  await writeSealed(extentsFile(home), Object.fromEntries(extents));
}

export function notedExtents(home: Home): Map<string, Extent> {
  const extents = readSealed(extentsFile(home), Extents);
  return new Map(Object.entries(extents === DAMAGED ? {} : (extents ?? {})));
}

export function extentsFile(home: Home): string {
  return join(home.recordCopyFolder, "extents");
}

export function isClusterMember(home: Home): boolean {
  return existsSync(join(home.natsFolder, "jetstream", "$SYS"));
}

function extentOf(folder: string): Extent {
  const blocks = namesIn(folder).flatMap((name) => (/^\d+\.idx$/.test(name) ? parseIndex(join(folder, name)) : []));
  return {
    revision: Math.max(0, ...blocks.map(({ revision }) => revision)),
    messages: blocks.reduce((sum, { messages }) => sum + messages, 0),
  };
}

/** After the header come varints: messages, bytes, the first message's sequence and time, and the last's sequence. */
function parseIndex(file: string): Extent {
  const bytes = readFileSync(file);
  if (!bytes.subarray(0, INDEX_HEADER.length).equals(INDEX_HEADER)) return NOTHING;
  const reader = new BinaryReader(bytes.subarray(INDEX_HEADER.length));
  try {
    const [messages = 0, , , , revision = 0] = Array.from({ length: 5 }, () => Number(reader.uint64()));
    return { revision, messages };
  } catch {
    return NOTHING;
  }
}

function namesIn(folder: string): string[] {
  return existsSync(folder) ? readdirSync(folder) : [];
}
