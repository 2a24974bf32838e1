import { channelApi } from "#libs/contracts";
import { CAPACITY_KINDS, type CellSeries, CINR_RANGE_DB, indexAt, MAX_CAPACITY_KBPS, MAX_CQI } from "#libs/radio";
import { count } from "#libs/units";
import type { Format, Quantity, Reading } from "./format.js";
import { comeAndGo } from "./presence.js";
import { type Origin, toMetres } from "./projection.js";
import { listed, type Reader, secondsText } from "./reader.js";
import { medianStepS } from "./steps.js";
import type { Columns } from "./tracks.js";

const { SeriesKind } = channelApi;

const RANGES: Readonly<Partial<Record<Quantity, readonly [least: number, most: number, unit: string]>>> = {
  cinr: [CINR_RANGE_DB.least, CINR_RANGE_DB.most, " dB"],
  cqi: [0, MAX_CQI, ""],
  capacity: [0, MAX_CAPACITY_KBPS, " kbit/s"],
};
/** A plain table may begin this late, or as late as it is long. Later times are those of some other clock. */
const SHORT_WAIT_S = 5;
/** A gap is longer than both. */
const GAP = { steps: 10, seconds: 2 } as const;

/** One vehicle or client. */
export interface Track {
  /** Empty if the file names none. */
  readonly id: string;
  /** Of its first row. */
  readonly firstS: number;
  /** A signal may have one for each cell. */
  readonly series: readonly CellSeries[];
}

/** A file as it was understood. */
export interface Trace {
  readonly name: string;
  readonly format: string;
  readonly title: string;
  readonly quantity: Quantity;
  readonly columns: Readonly<Record<string, string>>;
  readonly tracks: readonly Track[];
  readonly rows: number;
  readonly skippedRows: number;
  readonly lengthS: number;
  readonly repeats: boolean;
  /** For a file in degrees. */
  readonly origin: Origin | undefined;
  /** Each begins with the file's name. */
  readonly warnings: readonly string[];
}

/** Applies the rules that all formats share. `nearOrigin` is that of a file that was read before, for the same map. */
export function traceOf(reader: Reader, format: Format, reading: Reading, nearOrigin: Origin | undefined): Trace {
  const { quantity, tracks, steps, periodS = 0 } = reading;
  if (tracks.byId.size === 0) {
    const [why] = reader.warnings.slice(-1).map((text) => ` (${text.slice(reader.file.name.length + 2)})`);
    throw new Error(`${reader.file.name} has no rows with a time and a value${reader.skippedRows > 0 ? why : ""}`);
  }
  joinRelay(reader, reading);
  const parts = Array.from(tracks.byId, ([id, cells]) => ({
    id,
    cells: Array.from(cells, ([cell, points]) => ({ cell, columns: points.sorted() })),
  }));
  const all = parts.flatMap(({ cells }) => cells.map(({ columns }) => columns));
  const firstS = all.reduce((least, { timesS }) => Math.min(least, timesS[0] ?? 0), steps?.firstS ?? Infinity);
  const lastS = all.reduce((most, { timesS }) => Math.max(most, timesS.at(-1) ?? 0), steps?.lastS ?? -Infinity);
  const zeroS = zeroOf(reader, reading, firstS, periodS || lastS);
  const lengthS = periodS || shifted(lastS, zeroS);
  if (zeroS !== 0) for (const { timesS } of all) timesS.set(timesS.map((timeS) => shifted(timeS, zeroS)));
  if (!reading.isSparse) countSteps(reader, reading, all);
  for (const { values } of all) clamp(reader, values, quantity);
  const origin = quantity === "route" ? toMetres(reader, reading, all, nearOrigin) : undefined;

  const kind = kindOf(quantity, reader);
  const trackOf = ({ id, cells }: (typeof parts)[number]): Track => ({
    id,
    firstS: Math.max(0, cells[0]?.columns.timesS[0] ?? 0),
    series: cells.map(({ cell, columns }) => {
      const whole = periodS > 0 ? wrapped(columns, periodS) : comeAndGo(columns, reading, lengthS, parts.length > 1);
      const { timesS, values, ys } = fromZero(whole);
      return { cell, points: { kind, timesS, values, ysM: ys, periodS } };
    }),
  });
  return {
    name: reader.file.name,
    format: format.name,
    title: format.title,
    quantity,
    columns: reading.columns,
    tracks: parts.map(trackOf),
    rows: reading.rows,
    skippedRows: reader.skippedRows,
    lengthS,
    repeats: periodS > 0,
    origin,
    warnings: reader.warnings,
  };
}

function kindOf(quantity: Quantity, { use }: Reader): channelApi.SeriesKind {
  if (quantity === "capacity") return CAPACITY_KINDS[use === "uplink_trace" ? "uplink" : "downlink"];
  return { cinr: SeriesKind.CINR, cqi: SeriesKind.CQI, route: SeriesKind.ROUTE }[quantity];
}

function joinRelay(reader: Reader, { tracks, ids }: Reading): void {
  const { id, each } = reader.choices;
  if (ids !== "relay" || id !== undefined || each || tracks.byId.size < 2 || !tracks.isRelay) return;
  const names = listed([...tracks.byId.keys()]);
  reader.warn(`the ids ${names} follow each other, and are read as one; ${reader.option("id")} chooses one of them`);
  tracks.join();
}

function zeroOf(reader: Reader, { zero, isAbsolute }: Reading, firstS: number, lastS: number): number {
  const { start } = reader.choices;
  if (start === "first") return firstS;
  if (start !== undefined) {
    const baseS = isAbsolute ? firstS : 0;
    if (baseS + start / 1000 <= lastS) return baseS + start / 1000;
    throw reader.fault(`it ends at ${secondsText(lastS - baseS)}; make ${reader.option("start")} earlier`);
  }
  if (zero === "first" || isAbsolute || firstS < 0) return firstS;
  if (zero === "own" || firstS <= Math.max(SHORT_WAIT_S, lastS - firstS) || firstS === lastS) return 0;
  reader.warn(
    `its first row, at ${secondsText(firstS)}, is time 0; ${reader.option("start", "0")} waits for it instead`,
  );
  return firstS;
}

/** To the microsecond, which is all that a double holds of a time since 1970. */
function shifted(timeS: number, zeroS: number): number {
  return zeroS === 0 ? timeS : Math.round(1e6 * (timeS - zeroS)) / 1e6;
}

function countSteps(reader: Reader, { quantity, steps }: Reading, all: readonly Columns[]): void {
  let [repeats, gaps, longestS] = [0, 0, 0];
  for (const { timesS } of all) {
    const gapS = steps ? Infinity : Math.max(GAP.seconds, GAP.steps * medianStepS(timesS));
    for (let index = 1; index < timesS.length; index++) {
      const stepS = (timesS[index] ?? 0) - (timesS[index - 1] ?? 0);
      if (stepS === 0) repeats++;
      if (stepS <= gapS) continue;
      gaps++;
      longestS = Math.max(longestS, stepS);
    }
  }
  reader.count("with a repeated time; the last of each counts", repeats, 0);
  const rule = quantity === "route" ? "the node goes straight across" : "the value before holds";
  if (gaps > 0) reader.warn(`${count(gaps, "gap")} of up to ${secondsText(longestS)}; ${rule}`);
}

function clamp(reader: Reader, values: Float64Array, quantity: Quantity): void {
  const range = RANGES[quantity];
  if (!range) return;
  const [least, most, unit] = range;
  let [under, over] = [0, 0];
  for (let index = 0; index < values.length; index++) {
    const value = values[index] ?? 0;
    if (value < least) under++;
    if (value > most) over++;
    values[index] = Math.min(most, Math.max(least, value));
  }
  reader.count(`under ${least}${unit}; raised to that`, under, 0);
  reader.count(`over ${most}${unit}; lowered to that`, over, 0);
}

/** In a trace that repeats, what lies before time 0 comes again at the end. */
function wrapped(columns: Columns, periodS: number): Columns {
  const { timesS, values, ys } = columns;
  const early = timesS.filter((timeS) => timeS < 0).map((timeS) => shifted(timeS, -periodS));
  if (early.length === 0) return columns;
  const joined = (first: Float64Array, second: Float64Array): Float64Array => {
    const both = new Float64Array(first.length + second.length);
    both.set(first);
    both.set(second, first.length);
    return both;
  };
  return { timesS: joined(timesS, early), values: joined(values, values.subarray(0, early.length)), ys };
}

/** Cuts off what lies before time 0, and keeps the value or the place of that moment. */
function fromZero(columns: Columns): Columns {
  if ((columns.timesS[0] ?? 0) >= 0) return columns;
  const from = indexAt(columns.timesS, 0);
  const cut = (column: Float64Array): Float64Array => column.slice(from);
  const [timesS, values, ys] = [cut(columns.timesS), cut(columns.values), cut(columns.ys)];
  const [beforeS = 0, afterS] = timesS;
  for (const column of ys.length > 0 && afterS !== undefined ? [values, ys] : []) {
    const [before = 0, after = Number.NaN] = column;
    if (!Number.isNaN(after)) column[0] = before + ((after - before) * beforeS) / (beforeS - (afterS ?? 0));
  }
  timesS[0] = 0;
  return { timesS, values, ys };
}
