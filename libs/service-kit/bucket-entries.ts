import { JetStreamApiCodes, JetStreamApiError, type MsgRequest } from "@nats-io/jetstream";
import pMap from "p-map";
import type { Bus } from "./bus.js";

const AT_ONCE = { concurrency: 64 };

export interface BucketEntry {
  readonly key: string;
  readonly revision: number;
  readonly unixMs: number;
  /** Undefined for the marker that a deletion leaves. */
  readonly value: Uint8Array | undefined;
}

export interface BucketContents {
  /** All writes up to this one are in `entries`, and some later ones may be. */
  readonly revision: number;
  /** The last of each key. */
  readonly entries: readonly BucketEntry[];
  /** The keys that the server lists, and cannot read. */
  readonly unreadable: readonly string[];
}

/**
 * Undefined if there is no such bucket. It asks for each key, and takes no history: that comes from a consumer, which waits
 * for ever for a damaged message, and which a cluster may put on a server that lags or is gone.
 */
export async function readBucket(bus: Bus, bucket: string): Promise<BucketContents | undefined> {
  const first = await readOnce(bus, bucket);
  // A marker may have been purged between the list and the read.
  return first?.unreadable.length ? readOnce(bus, bucket) : first;
}

/** The last entry of each key that has not been deleted. Throws if one cannot be read. */
export async function entriesOf(bus: Bus, bucket: string): Promise<(BucketEntry & { value: Uint8Array })[]> {
  const contents = await readBucket(bus, bucket);
  if (!contents || contents.unreadable.length > 0) throw new Error(`its bucket ${bucket} is damaged or missing`);
  return contents.entries.flatMap(({ value, ...entry }) => (value ? { ...entry, value } : []));
}

/** Undefined if the server does not have it. */
export async function readEntry(bus: Bus, bucket: string, which: MsgRequest): Promise<BucketEntry | undefined> {
  try {
    const stored = await bus.streams.getMessage(`KV_${bucket}`, which);
    if (!stored) return undefined;
    const { subject, seq, time, header, data } = stored;
    const value = header.get("KV-Operation") ? undefined : data;
    return { key: keyOf(bucket, subject), revision: seq, unixMs: time.getTime(), value };
  } catch (error) {
    if (error instanceof JetStreamApiError && error.status < 500) return undefined;
    throw error;
  }
}

async function readOnce(bus: Bus, bucket: string): Promise<BucketContents | undefined> {
  const info = await bus.streams.info(`KV_${bucket}`, { subjects_filter: ">" }).catch((error) => {
    if (error instanceof JetStreamApiError && error.code === JetStreamApiCodes.StreamNotFound) return undefined;
    throw error;
  });
  if (!info) return undefined;
  const subjects = Object.keys(info.state.subjects ?? {});
  const found = await pMap(subjects, (subject) => readEntry(bus, bucket, { last_by_subj: subject }), AT_ONCE);
  return {
    revision: info.state.last_seq,
    entries: found.flatMap((entry) => entry ?? []),
    unreadable: subjects.flatMap((subject, index) => (found[index] ? [] : keyOf(bucket, subject))),
  };
}

function keyOf(bucket: string, subject: string): string {
  return subject.slice(`$KV.${bucket}.`.length);
}
