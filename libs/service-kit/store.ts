import { statfsSync } from "node:fs";
import type { KV } from "@nats-io/kv";
import { StoredRecord } from "#libs/contracts";
import { exhausted, unavailable } from "#libs/refusals";
import { causeOf } from "#libs/rpc";
import { entriesOf } from "./bucket-entries.js";
import type { Bus } from "./bus.js";
import type { StoreVerdict } from "./store-verdict.js";
import { purgeTombstones } from "./tombstones.js";
import type { ConfirmedWrite } from "./write-notices.js";

/** Raise it, and migrate in `decodeRecord`, only for a change that protobuf's own rules do not cover. */
export const FORMAT_VERSION = 1;

/** Writes stop while NATS still has room to finish those that it has begun. */
const RESERVE_BYTES = 4 * 1024 * 1024;

/** After NATS has restarted, the launcher checks the store again. */
const VERDICT_MS = 1000;
const UNREACHABLE = 'nats-server is unreachable; see "airslice status"';

interface Guards {
  requireRoom(): void;
  requireSound(): Promise<void>;
}

export interface RecordType<T> {
  encode(record: T): { finish(): Uint8Array };
  decode(bytes: Uint8Array): T;
}

export function encodeRecord<T>(type: RecordType<T>, record: T): Uint8Array {
  return StoredRecord.encode({ formatVersion: FORMAT_VERSION, value: type.encode(record).finish() }).finish();
}

export function decodeRecord<T>(type: RecordType<T>, bytes: Uint8Array): T {
  const { formatVersion, value } = StoredRecord.decode(bytes);
  if (formatVersion > FORMAT_VERSION) {
    throw new Error(
      `the state has format ${formatVersion} and this airslice reads up to ${FORMAT_VERSION}; upgrade it`,
    );
  }
  return type.decode(value);
}

/** One JetStream key-value bucket, with a copy in memory for reading. Write only inside `Store.exclusive`. */
export class Collection<T> {
  private entries = new Map<string, { readonly record: T; readonly revision: number }>();
  private stale = true;
  private reloadedRevision = 0;

  constructor(
    private readonly bus: Bus,
    private readonly bucket: string,
    private readonly kv: KV,
    private readonly type: RecordType<T>,
    private readonly guards: Guards,
  ) {}

  get isStale(): boolean {
    return this.stale;
  }

  get(key: string): T | undefined {
    return this.entries.get(key)?.record;
  }

  keys(): string[] {
    return [...this.entries.keys()];
  }

  values(): T[] {
    return Array.from(this.entries.values(), (entry) => entry.record);
  }

  /** A record that `freesRoom` is stored even on a disk that is nearly full. */
  async put(key: string, record: T, { freesRoom } = { freesRoom: false }): Promise<void> {
    if (!freesRoom) this.guards.requireRoom();
    const bytes = encodeRecord(this.type, record);
    const known = this.entries.get(key);
    const kvKey = toKvKey(key);
    const { revision } = await this.write(async () => ({
      key: kvKey,
      value: bytes,
      revision: await (known ? this.kv.update(kvKey, bytes, known.revision) : this.kv.create(kvKey, bytes)),
    }));
    this.entries.set(key, { record, revision });
  }

  async delete(key: string): Promise<void> {
    const known = this.entries.get(key);
    if (!known) return;
    await this.write(async () => void (await this.kv.delete(toKvKey(key), { previousSeq: known.revision })));
    this.entries.delete(key);
  }

  tidy(before: Date): Promise<void> {
    return purgeTombstones(this.bus, this.kv, (key) => this.entries.has(fromKvKey(key)), before);
  }

  /** For a bucket that another process writes. */
  async reload(): Promise<void> {
    const revision = (await this.ask(() => this.kv.status())).streamInfo.state.last_seq;
    if (revision <= this.reloadedRevision) return;
    this.stale = true;
    await this.refresh();
    this.reloadedRevision = revision;
  }

  /** Reads the bucket again if a write has left its contents in doubt. */
  async refresh(): Promise<void> {
    if (!this.stale) return;
    const entries: typeof this.entries = new Map();
    for (const { key, value, revision } of await this.ask(() => entriesOf(this.bus, this.bucket)))
      entries.set(fromKvKey(key), { record: decodeRecord(this.type, value), revision });
    this.entries = entries;
    this.stale = false;
  }

  /** A write that was not confirmed may still have been made, so it is announced too. */
  private async write<R extends ConfirmedWrite | undefined>(request: () => Promise<R>): Promise<R> {
    let confirmed: R | undefined;
    try {
      confirmed = await this.ask(request);
      return confirmed;
    } finally {
      this.bus.announceWrite(this.bucket, confirmed);
    }
  }

  private async ask<R>(request: () => Promise<R>): Promise<R> {
    if (!this.bus.connected) throw unavailable("STORE_UNAVAILABLE", UNREACHABLE);
    await this.guards.requireSound();
    try {
      return await this.bus.whileConnected(request);
    } catch (error) {
      this.stale = true;
      throw unavailable("STORE_UNAVAILABLE", `nats-server did not confirm the change (${causeOf(error)}); try again`);
    }
  }
}

/** A service's stored state. */
export class Store {
  private readonly collections = new Map<string, Pick<Collection<unknown>, "isStale" | "refresh" | "keys" | "tidy">>();
  private last: Promise<unknown> = Promise.resolve();

  /** `folder` is on NATS's disk, if that is this machine's. Each `instance` of a service has buckets of its own. */
  constructor(
    private readonly bus: Bus,
    private readonly verdict: StoreVerdict,
    private readonly folder?: string,
    private readonly instance?: string,
  ) {}

  async collection<T>(bucket: string, type: RecordType<T>): Promise<Collection<T>> {
    const collection = await this.ofInstance(this.instance, bucket, type);
    this.collections.set(bucket, collection);
    return collection;
  }

  /** Another instance's bucket is for reading only. */
  async ofInstance<T>(instance: string | undefined, bucket: string, type: RecordType<T>): Promise<Collection<T>> {
    const name = instance ? `${bucket}-${instance}` : bucket;
    const guards = { requireRoom: () => this.requireRoom(), requireSound: () => this.requireSound() };
    await this.requireSound();
    const collection = new Collection(this.bus, name, await this.bus.bucket(name), type, guards);
    await collection.refresh();
    return collection;
  }

  sizes(): [bucket: string, records: number][] {
    return Array.from(this.collections, ([bucket, collection]) => [bucket, collection.keys().length]);
  }

  /** Forgets the keys that were deleted before a time. */
  async tidy(before: Date): Promise<void> {
    await this.requireSound();
    for (const collection of this.collections.values()) await collection.tidy(before);
  }

  /** Runs one change at a time, so that what it checked still holds when it writes. */
  exclusive<R>(change: () => Promise<R>): Promise<R> {
    const result = this.last.then(async () => {
      for (const collection of this.collections.values()) if (collection.isStale) await collection.refresh();
      return change();
    });
    this.last = result.catch(() => {});
    return result;
  }

  private async requireSound(): Promise<void> {
    const damage = await this.verdict.awaited(VERDICT_MS);
    if (damage === undefined) throw unavailable("STORE_UNAVAILABLE", "the store is being checked; try again");
    if (damage) throw unavailable("STORE_DAMAGED", damage);
  }

  private requireRoom(): void {
    const disk = this.folder ? statfsSync(this.folder) : undefined;
    if (disk && disk.bavail * disk.bsize < RESERVE_BYTES)
      throw exhausted("DISK_FULL", `the disk of ${this.folder} is full, so nothing was changed; free some space`);
  }
}

// NATS allows no colon in a key, and MSIDs have them.
function toKvKey(key: string): string {
  return key.replaceAll(":", "=");
}

function fromKvKey(key: string): string {
  return key.replaceAll("=", ":");
}
