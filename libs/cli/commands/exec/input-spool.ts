import { randomUUID } from "node:crypto";
import { EventEmitter, once, setMaxListeners } from "node:events";
import { closeSync, openSync, readSync, unlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { Readable } from "node:stream";
import { causeOf } from "#libs/rpc";
import type { SharedInput } from "./shared-input.js";

const MIB = 2 ** 20;
const CHUNK_BYTES = 64 * 1024;

export interface SpoolSizes {
  /** What all readers have passed is given back in pieces of this size. */
  readonly segmentBytes: number;
  /** How far the fastest reader may be ahead of the slowest. */
  readonly maxBytes: number;
}

interface Segment {
  readonly start: number;
  end: number;
  /** The first is in memory, so that a short input needs no temporary folder. */
  readonly store: Buffer | number;
}

/**
 * A stream that can be read only once, for several readers. It is read as fast as the fastest asks, and kept in
 * nameless temporary files until the slowest has had it.
 */
export class InputSpool<Reader> implements SharedInput<Reader> {
  private readonly failure = new AbortController();
  readonly failed: AbortSignal = this.failure.signal;
  /** Undefined for a reader that has yet to begin. */
  private readonly places: Map<Reader, { position: number } | undefined>;
  private readonly segments: Segment[] = [];
  private readonly changes = new EventEmitter().setMaxListeners(0);
  private chunks: AsyncIterator<Buffer> | undefined;
  private bytes = 0;
  private isFetching = false;
  private hasEnded = false;

  constructor(
    private readonly source: Readable,
    readers: readonly Reader[],
    private readonly sizes: SpoolSizes = { segmentBytes: 16 * MIB, maxBytes: 1024 * MIB },
  ) {
    this.places = new Map(readers.map((reader) => [reader, undefined]));
    setMaxListeners(0, this.failed);
  }

  open(reader: Reader): AsyncIterable<Uint8Array> {
    const place = { position: 0 };
    if (this.places.has(reader)) this.places.set(reader, place);
    return this.follow(place, () => this.places.get(reader) === place);
  }

  release(reader: Reader): void {
    this.places.delete(reader);
    this.trim();
  }

  close(): void {
    this.places.clear();
    this.trim();
    this.source.destroy();
  }

  private async *follow(place: { position: number }, isWanted: () => boolean): AsyncGenerator<Uint8Array> {
    while (isWanted()) {
      this.failed.throwIfAborted();
      const segment = this.segments.find(({ start, end }) => start <= place.position && place.position < end);
      if (segment) {
        const chunk = chunkOf(segment, place.position);
        place.position += chunk.length;
        if (place.position - segment.start >= this.sizes.segmentBytes) this.trim();
        yield chunk;
      } else if (place.position < this.bytes) {
        this.fail("its start is gone");
      } else if (this.hasEnded) {
        return;
      } else {
        const changed = once(this.changes, "change");
        if (!this.isFetching) void this.fetch();
        await changed;
      }
    }
  }

  private async fetch(): Promise<void> {
    if (this.bytes - (this.segments[0]?.start ?? this.bytes) >= this.sizes.maxBytes) {
      // A slow reader holds the others up, as in tee. But one that waits for its turn would wait for ever.
      if ([...this.places.values()].includes(undefined))
        this.fail(`over ${this.sizes.maxBytes / MIB} MiB would have to wait for later nodes; give it with "<FILE"`);
      return;
    }
    this.isFetching = true;
    try {
      this.chunks ??= this.source[Symbol.asyncIterator]();
      const { done, value } = await this.chunks.next();
      if (done) this.hasEnded = true;
      else if (this.places.size > 0) this.append(value);
    } catch (error) {
      if (this.places.size > 0) this.fail(causeOf(error));
    }
    this.isFetching = false;
    this.changes.emit("change");
  }

  private append(chunk: Buffer): void {
    const { segmentBytes } = this.sizes;
    for (let rest = chunk; rest.length > 0; ) {
      let segment = this.segments.at(-1);
      if (!segment || segment.end - segment.start === segmentBytes) {
        const store = this.bytes === 0 ? Buffer.allocUnsafe(segmentBytes) : namelessFile();
        segment = { start: this.bytes, end: this.bytes, store };
        this.segments.push(segment);
      }
      const piece = rest.subarray(0, segment.start + segmentBytes - segment.end);
      if (typeof segment.store === "number") writeFileSync(segment.store, piece);
      else piece.copy(segment.store, segment.end - segment.start);
      this.bytes += piece.length;
      segment.end = this.bytes;
      rest = rest.subarray(piece.length);
    }
  }

  private trim(): void {
    const slowest = [...this.places.values()].reduce((least, at) => Math.min(least, at?.position ?? 0), Infinity);
    const passed = this.segments.filter(({ start }) => start + this.sizes.segmentBytes <= slowest);
    for (const { store } of this.segments.splice(0, passed.length)) if (typeof store === "number") closeSync(store);
    this.changes.emit("change");
  }

  private fail(cause: string): void {
    this.failure.abort(new Error(`cannot pass the input on: ${cause}`));
    this.changes.emit("change");
  }
}

function chunkOf({ start, end, store }: Segment, position: number): Buffer {
  const [from, bytes] = [position - start, Math.min(CHUNK_BYTES, end - position)];
  if (typeof store !== "number") return store.subarray(from, from + bytes);
  const chunk = Buffer.allocUnsafe(bytes);
  return chunk.subarray(0, readSync(store, chunk, 0, bytes, from));
}

/** It goes when it is closed, even by a crash. */
function namelessFile(): number {
  const path = join(tmpdir(), `airslice-input-${randomUUID()}`);
  const fd = openSync(path, "wx+", 0o600);
  unlinkSync(path);
  return fd;
}
