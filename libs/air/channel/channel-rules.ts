import { channelApi } from "#libs/contracts";
import {
  type Channel,
  CINR_RANGE_DB,
  findCell,
  isCapacity,
  isRoute,
  isSignal,
  MAX_CAPACITY_KBPS,
  MAX_CQI,
  MAX_DISTANCE_M,
  MAX_SERIES_POINTS,
  NODE_POWER_RANGE_DBM,
  parseCinrDb,
  type Series,
  seriesOf,
} from "#libs/radio";
import { invalid } from "#libs/refusals";
import { addUpInSteps, POINTS_A_STEP } from "./capacity.js";

const { SeriesKind } = channelApi;

type Range = readonly [least: number, most: number, what: string];

const CAPACITY: Range = [0, MAX_CAPACITY_KBPS, "a capacity in kbit/s"];
const RANGES: ReadonlyMap<channelApi.SeriesKind, Range> = new Map([
  [SeriesKind.CINR, [CINR_RANGE_DB.least, CINR_RANGE_DB.most, "a CINR in dB"]],
  [SeriesKind.CQI, [0, MAX_CQI, "a CQI"]],
  [SeriesKind.ROUTE, [-MAX_DISTANCE_M, MAX_DISTANCE_M, "a coordinate in metres"]],
  [SeriesKind.DOWNLINK_CAPACITY, CAPACITY],
  [SeriesKind.UPLINK_CAPACITY, CAPACITY],
]);
const MIN_PERIOD_S = 0.001;
/** Over 30 years. */
const MAX_TIME_S = 1e9;

/** A long series is checked once, however many channels have it. */
const checked = new WeakSet<Series>();

export function parseChannel(channel: Channel, cells: readonly { readonly name: string }[]): Channel {
  const { cinrDb, trace, cell, loop, shadowingDb, fading, blockErrorRate } = channel;
  const all = seriesOf(channel);
  const series = all.map(({ points }) => points);
  requireOrder(trace.map(({ timeS }) => timeS));
  for (const point of cinrDb === undefined ? trace : [{ cinrDb }]) parseCinrDb(point.cinrDb);
  for (const one of series) parseSeries(one);
  const hasRoute = series.some(isRoute);
  const kinds = [cinrDb !== undefined, hasRoute, series.some(isSignal)].filter(Boolean).length;
  if (kinds > 1 || (kinds === 0 && series.length === 0))
    throw refuse("a channel is a fixed CINR, a position with any waypoints, or a trace; give exactly one");
  for (const name of new Set([cell, ...all.map((one) => one.cell)])) if (name) findCell(cells, name);
  const roles = all.map((one) => (isSignal(one.points) ? `cell ${one.cell || cell}` : one.points.kind));
  if (new Set(roles).size < roles.length)
    throw refuse("a channel has one route, one signal for each cell, and one capacity each way; leave out the second");
  if (all.some((one) => one.cell && !isSignal(one.points))) throw refuse("only a signal names a cell; leave it out");
  if (cell && hasRoute) throw refuse("with a position, distance decides which cell is heard; leave the cell out");
  if (shadowingDb !== 0 && !hasRoute) throw refuse("shadowing depends on place; give a position");
  if (loop && !series.some(({ timesS, periodS }) => periodS || timesS.at(-1)))
    throw refuse("there is nothing to loop; give waypoints or a trace");
  within(shadowingDb, [0, 20, "shadowing in dB"]);
  within(fading?.dopplerHz, [0.01, 1000, "a Doppler shift in Hz"]);
  within(fading?.ricianKDb, [-30, 40, "a Rician K in dB"]);
  within(blockErrorRate, [0, 1, "a block error rate"]);
  within(channel.nodePowerDbm, [NODE_POWER_RANGE_DBM.least, NODE_POWER_RANGE_DBM.most, "a node's power in dBm"]);
  return channel;
}

export function parseSeries(series: Series): Series {
  Array.from(checkInSteps(series));
  return series;
}

/** Does what a long series needs before a channel takes it, and pauses often, so that its caller can let frames run. */
export function* prepareSeries(series: Series): Generator<void> {
  yield* checkInSteps(series);
  if (isCapacity(series)) yield* addUpInSteps(series);
}

function* checkInSteps(series: Series): Generator<void> {
  if (checked.has(series)) return;
  const { kind, timesS, periodS } = series;
  const range = RANGES.get(kind);
  if (!range) throw refuse("a series has no kind; give one");
  if (timesS.length === 0 || timesS.length > MAX_SERIES_POINTS)
    throw refuse(`a series has ${timesS.length} points; give 1 to ${MAX_SERIES_POINTS}`);
  requireColumns(series);
  if (periodS !== 0) within(periodS, [Math.max(MIN_PERIOD_S, timesS.at(-1) ?? 0), MAX_TIME_S, "a period in seconds"]);
  for (let from = 0; from < timesS.length; from += POINTS_A_STEP) {
    const to = Math.min(timesS.length, from + POINTS_A_STEP);
    requireOrder(timesS, from, to);
    requireValues(series, range, from, to);
    yield;
  }
  checked.add(series);
}

function requireValues(series: Series, range: Range, from: number, to: number): void {
  const { values, ysM } = series;
  const mayBeAway = !isCapacity(series);
  for (let index = from; index < to; index++) {
    const value = values[index];
    if (mayBeAway && Number.isNaN(value) && Number.isNaN(ysM[index] ?? value)) continue;
    within(value, range);
    within(ysM[index], range);
  }
}

export function requireColumns(series: Series): void {
  const { timesS, values, ysM } = series;
  if (values.length !== timesS.length || ysM.length !== (isRoute(series) ? timesS.length : 0))
    throw refuse("the columns of a series differ in length; give a value for each time, and a Y only on a route");
}

function requireOrder(timesS: Series["timesS"], from = 0, to = timesS.length): void {
  let beforeS = timesS[from - 1] ?? 0;
  for (let index = from; index < to; index++) {
    const timeS = timesS[index] ?? 0;
    if (!(timeS >= beforeS && Number.isFinite(timeS)))
      throw refuse(`point ${index + 1} is at ${timeS} s, before ${beforeS} s; give times in order, from 0`);
    beforeS = timeS;
  }
}

function within(value: number | undefined, range: Range): void {
  if (value !== undefined && !(value >= range[0] && value <= range[1]))
    throw refuse(`${range[2]} of ${value} is out of range; give ${range[0]} to ${range[1]}`);
}

function refuse(cause: string): Error {
  return invalid("BAD_CHANNEL", cause);
}
