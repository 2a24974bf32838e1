import { createHash } from "node:crypto";
import { setImmediate as nextTurn } from "node:timers/promises";
import { promisify } from "node:util";
import { deflateRaw, inflateRaw } from "node:zlib";
import { prepareSeries, requireColumns } from "#libs/air";
import type { Clock } from "#libs/clock";
import { channelApi } from "#libs/contracts";
import { type Channel, type Column, channelMessage, isRoute, MAX_SERIES_POINTS, type Series } from "#libs/radio";
import { invalid, notFound, quoted } from "#libs/refusals";
import { type Caller, type Collection, isAdministrator } from "#libs/service-kit";
import { bytesOf, excess, type Holding, requireWithin } from "./series-limits.js";

/** NATS takes a megabyte in a record. */
const POINTS_A_PART = 16_384;
const UNUSED_MS = 600_000;

/**
 * The long series of channels. Each is stored once for its owner, in parts, and is gone once no channel has it. Keep and
 * sweep only within `Store.exclusive`.
 */
export class StoredSeries {
  private readonly loaded = new Map<string, Series>();
  /** When those came that are waiting for their channels. */
  private readonly storedMs = new Map<string, number>();
  private readonly arrivals = new Set<Holding>();

  constructor(
    private readonly records: Collection<channelApi.SeriesRecord>,
    private readonly clock: Clock,
    private readonly idsInUse: () => ReadonlySet<string>,
  ) {}

  /** Unpacks those that are stored and not in memory, as at the start. One that lacks a part stays out. */
  async load(): Promise<void> {
    for (const [id, record] of this.whole()) {
      const series = this.loaded.has(id) ? undefined : await this.unpack(id, record);
      if (!series) continue;
      this.loaded.set(id, series);
      this.storedMs.set(id, this.clock.nowMs());
    }
  }

  get(id: string): Series | undefined {
    return this.loaded.get(id);
  }

  find(id: string, caller: Caller): Series {
    const series = isAdministrator(caller) || this.records.get(id)?.owner === caller.id ? this.get(id) : undefined;
    if (series) return series;
    throw notFound("NO_SUCH_SERIES", `you have no series ${quoted(id)}; send it with StoreSeries`);
  }

  /** Joins and checks the pieces of a series. It counts towards the limits from its first piece until `use` is done. */
  async receive<T>(pieces: AsyncIterable<Series>, caller: Caller, use: (series: Series) => Promise<T>): Promise<T> {
    const arrival = { owner: caller.id, bytes: 0, storedBytes: 0 };
    this.arrivals.add(arrival);
    try {
      const received: Float64Array[][] = [];
      let [first, points]: [Series | undefined, number] = [undefined, 0];
      for await (const piece of pieces) {
        first ??= piece;
        requireColumns({ ...piece, kind: first.kind });
        points += piece.timesS.length;
        if (points > MAX_SERIES_POINTS)
          throw invalid("BAD_CHANNEL", `the series has too many points; give up to ${MAX_SERIES_POINTS}`);
        arrival.bytes = bytesOf({ kind: first.kind, points });
        // What is stored is not counted yet, since this may be the same series again.
        requireWithin([...this.arrivals], caller);
        if (piece.timesS.length > 0) received.push(columnsOf(piece).map((column) => Float64Array.from(column)));
      }
      if (!first) throw invalid("MISSING_FIELD", "the call has no points; send some");
      return await use(await joined(first, points, received.splice(0)));
    } finally {
      this.arrivals.delete(arrival);
    }
  }

  /** Returns the channel as it is stored. `ids` has those of its series that are here already. */
  keepAllOf(channel: Channel, ids: ReadonlyMap<Series, string>, caller: Caller): Promise<channelApi.Channel> {
    const spared = new Set(ids.values());
    return channelMessage(channel, async (series) => {
      const id = ids.get(series) ?? (await this.keep(series, caller, spared));
      spared.add(id);
      return id;
    });
  }

  /** Returns its id. Those that are `spared` do not give way to it. */
  async keep(series: Series, caller: Caller, spared: ReadonlySet<string> = new Set()): Promise<string> {
    const { kind, periodS, timesS } = series;
    const hash = createHash("sha256").update(JSON.stringify([caller.id, kind, periodS]));
    const parts: Uint8Array[] = [];
    for (let from = 0; from < timesS.length; from += POINTS_A_PART) {
      const columns = columnsOf(series).map((column) => Float64Array.from(column.slice(from, from + POINTS_A_PART)));
      const numbers = Buffer.concat(columns.map(({ buffer }) => new Uint8Array(buffer)));
      hash.update(numbers);
      // A copy, since zlib's buffer is larger than its answer.
      parts.push(new Uint8Array(await promisify(deflateRaw)(numbers, { level: 1 })));
    }
    const id = hash.digest("hex").slice(0, 32);
    if (!this.get(id)) {
      const record = { owner: caller.id, kind, periodS, points: timesS.length, parts: parts.length };
      const storedBytes = parts.reduce((sum, { length }) => sum + length, 0);
      await this.makeRoom({ owner: caller.id, bytes: bytesOf(record), storedBytes }, caller, spared);
      for (const [index, numbers] of parts.entries())
        await this.records.put(`${id}-${index + 1}`, channelApi.SeriesRecord.fromPartial({ numbers }));
      await this.records.put(id, channelApi.SeriesRecord.fromPartial(record));
      this.loaded.set(id, series);
    }
    this.storedMs.set(id, this.clock.nowMs());
    return id;
  }

  /** Removes those that have waited too long for a channel, or have lost their last. */
  async sweep(): Promise<void> {
    const inUse = this.idsInUse();
    for (const [id] of this.whole()) {
      const isWaiting = this.clock.nowMs() - (this.storedMs.get(id) ?? -Infinity) < UNUSED_MS;
      if (!inUse.has(id) && !isWaiting) await this.remove(id);
    }
    await this.removeLooseParts();
  }

  /** Those that no channel has give way, oldest first: the caller's own, and then others' if the emulator is full. */
  private async makeRoom(wanted: Holding, caller: Caller, spared: ReadonlySet<string>): Promise<void> {
    const inUse = new Set([...this.idsInUse(), ...spared]);
    const held = this.whole().map(([id, record]) => ({
      id,
      owner: record.owner,
      bytes: bytesOf(record),
      storedBytes: this.partsOf(id, record).reduce((sum, part) => sum + (part?.length ?? 0), 0),
    }));
    const needed = held.filter(({ id }) => inUse.has(id));
    requireWithin([...needed, wanted], caller);
    const unused = held
      .filter(({ id }) => !inUse.has(id))
      .sort((a, b) => (this.storedMs.get(a.id) ?? 0) - (this.storedMs.get(b.id) ?? 0));
    const left = new Set([...held, wanted]);
    for (const one of [...unused.filter(({ owner }) => owner === caller.id), ...unused]) {
      if (!excess([...left], caller)) break;
      if (left.delete(one)) await this.remove(one.id);
    }
    await this.removeLooseParts();
  }

  private whole(): [id: string, record: channelApi.SeriesRecord][] {
    return this.records.keys().flatMap((key) => {
      const record = key.includes("-") ? undefined : this.records.get(key);
      return record ? [[key, record]] : [];
    });
  }

  private async remove(id: string): Promise<void> {
    await this.records.delete(id);
    this.loaded.delete(id);
    this.storedMs.delete(id);
  }

  /** Those of a series that was removed, or whose storing was cut off. */
  private async removeLooseParts(): Promise<void> {
    for (const key of this.records.keys())
      if (!this.records.get(key.replace(/-.*/, ""))) await this.records.delete(key);
  }

  private partsOf(id: string, { parts }: channelApi.SeriesRecord): (Uint8Array | undefined)[] {
    return Array.from({ length: parts }, (_, index) => this.records.get(`${id}-${index + 1}`)?.numbers);
  }

  private async unpack(id: string, record: channelApi.SeriesRecord): Promise<Series | undefined> {
    const width = isRoute(record) ? 3 : 2;
    const parts: Float64Array[][] = [];
    for (const part of this.partsOf(id, record)) {
      if (!part) return undefined;
      const numbers = new Float64Array(
        new Uint8Array(await promisify(inflateRaw)(part, { chunkSize: 2 ** 19 })).buffer,
      );
      const points = numbers.length / width;
      parts.push(
        Array.from({ length: width }, (_, column) => numbers.subarray(column * points, (column + 1) * points)),
      );
    }
    return joined(record, record.points, parts);
  }
}

function columnsOf({ timesS, values, ysM }: Series): Column[] {
  return [timesS, values, ysM];
}

/** Each piece has its share of every column. The series is checked too, and frames run meanwhile. */
async function joined(
  { kind, periodS }: Pick<Series, "kind" | "periodS">,
  points: number,
  pieces: readonly Float64Array[][],
): Promise<Series> {
  const [timesS, values] = [new Float64Array(points), new Float64Array(points)];
  const series = { kind, periodS, timesS, values, ysM: new Float64Array(isRoute({ kind }) ? points : 0) };
  let at = 0;
  for (const [times = [], own = [], ys = []] of pieces) {
    timesS.set(times, at);
    values.set(own, at);
    if (ys.length > 0) series.ysM.set(ys, at);
    at += times.length;
    await nextTurn();
  }
  for (const _ of prepareSeries(series)) await nextTurn();
  return series;
}
