import { decodeRecord, encodeRecord, type RecordType } from "#libs/service-kit";
import { base64, decodeAll, type Records } from "./buckets.js";

/** All of a testbed's records in memory, while a recovery edits them. */
export class RecordSet {
  /** The records that were put, by bucket. */
  readonly changes: Records = {};

  constructor(readonly records: Records) {}

  buckets(): string[] {
    return Object.keys(this.records);
  }

  all<T>(bucket: string, type: RecordType<T>): T[] {
    return decodeAll(type, this.records[bucket]);
  }

  get<T>(bucket: string, key: string, type: RecordType<T>): T | undefined {
    const [, value] = Object.entries(this.records[bucket] ?? {}).find(([own]) => own === key) ?? [];
    return value === undefined ? undefined : decodeRecord(type, Buffer.from(value, "base64"));
  }

  put<T>(bucket: string, key: string, type: RecordType<T>, record: T): void {
    const entry = { [key]: base64(encodeRecord(type, record)) };
    for (const target of [this.records, this.changes]) target[bucket] = { ...target[bucket], ...entry };
  }
}
