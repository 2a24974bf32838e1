import { channelApi } from "#libs/contracts";

const { SeriesKind } = channelApi;

export const MAX_SERIES_POINTS = 4_000_000;
export const MAX_DISTANCE_M = 1_000_000;
export const MAX_CAPACITY_KBPS = 100_000_000;
/** That of a node whose channel says nothing of its signal. */
export const USUAL_CINR_DB = 30;
/** A longer series is not sent or stored as a part of its channel, but by itself. */
const INLINE_POINTS = 1024;

export const CAPACITY_KINDS = { downlink: SeriesKind.DOWNLINK_CAPACITY, uplink: SeriesKind.UPLINK_CAPACITY } as const;

export type Column = Float64Array | readonly number[];

/** The API's Series, whose columns may be typed arrays. */
export interface Series {
  readonly kind: channelApi.SeriesKind;
  readonly timesS: Column;
  readonly values: Column;
  readonly ysM: Column;
  readonly periodS: number;
}

export interface CellSeries {
  readonly points: Series;
  /** For a signal. If it is empty, the channel's cell. */
  readonly cell: string;
}

/** The API's Channel, with the points of every series at hand. */
export interface Channel extends Omit<channelApi.Channel, "series"> {
  readonly series: readonly CellSeries[];
}

/** `given` has the API's defaults. */
export function channelWith(
  given: Parameters<typeof channelApi.Channel.fromPartial>[0],
  series: readonly CellSeries[] = [],
): Channel {
  return { ...channelApi.Channel.fromPartial(given), series };
}

export function isCapacity({ kind }: Pick<Series, "kind">): boolean {
  return kind === SeriesKind.DOWNLINK_CAPACITY || kind === SeriesKind.UPLINK_CAPACITY;
}

export function isSignal({ kind }: Pick<Series, "kind">): boolean {
  return kind === SeriesKind.CINR || kind === SeriesKind.CQI;
}

export function isRoute({ kind }: Pick<Series, "kind">): boolean {
  return kind === SeriesKind.ROUTE;
}

/** A channel's series, and its lists of waypoints and trace points as series too. */
export function seriesOf({ waypoints, trace, series, cell }: Channel): CellSeries[] {
  const byCell = new Map<string, channelApi.TracePoint[]>();
  for (const point of trace) byCell.get(point.cell || cell)?.push(point) ?? byCell.set(point.cell || cell, [point]);
  const signals = Array.from(byCell, ([name, own]) => {
    const [timesS, values] = [own.map(({ timeS }) => timeS), own.map(({ cinrDb }) => cinrDb)];
    return { cell: name, points: { kind: SeriesKind.CINR, timesS, values, ysM: [], periodS: 0 } };
  });
  const route = {
    kind: SeriesKind.ROUTE,
    timesS: waypoints.map(({ timeS }) => timeS),
    values: waypoints.map(({ xM }) => xM),
    ysM: waypoints.map(({ yM }) => yM),
    periodS: 0,
  };
  return [...(waypoints.length > 0 ? [{ cell: "", points: route }] : []), ...signals, ...series];
}

export function pointsIn(series: readonly CellSeries[]): number {
  return series.reduce((sum, { points }) => sum + points.timesS.length, 0);
}

/** Some or all of a series, as a message. */
function seriesMessage(series: Series, from = 0, to = series.timesS.length): channelApi.Series {
  const part = (column: Column): number[] => Array.from(column.slice(from, to));
  return { ...series, timesS: part(series.timesS), values: part(series.values), ysM: part(series.ysM) };
}

/** The messages of StoreSeries. */
export async function* storeRequests(
  msids: readonly string[],
  series: Series,
): AsyncGenerator<channelApi.StoreSeriesRequest> {
  const POINTS_A_MESSAGE = 4096;
  for (let from = 0; from < series.timesS.length; from += POINTS_A_MESSAGE)
    yield { msids: from === 0 ? [...msids] : [], points: seriesMessage(series, from, from + POINTS_A_MESSAGE) };
}

/** The message for a channel. Unless it is short, `store` takes each series, and returns its id. */
export async function channelMessage(
  channel: Channel,
  store: (series: Series) => Promise<string>,
): Promise<channelApi.Channel> {
  const all = seriesOf(channel);
  if (pointsIn(all) <= INLINE_POINTS) {
    const series = channel.series.map(({ points, cell }) => ({ points: seriesMessage(points), id: "", cell }));
    return { ...channel, series };
  }
  const series: channelApi.ChannelSeries[] = [];
  for (const { points, cell } of all) series.push({ points: undefined, id: await store(points), cell });
  return { ...channel, waypoints: [], trace: [], series };
}

/** The last point that is not in the future, or else the first. */
export function indexAt(timesS: Column, timeS: number): number {
  let [low, high] = [0, timesS.length - 1];
  while (low < high) {
    const middle = Math.ceil((low + high) / 2);
    if ((timesS[middle] ?? 0) <= timeS) low = middle;
    else high = middle - 1;
  }
  return low;
}

/** Where a route is at a time, or undefined while its node is away. `index` saves the search. */
export function placeAt(
  { timesS, values, ysM }: Series,
  timeS: number,
  index = indexAt(timesS, timeS),
): { xM: number; yM: number } | undefined {
  const [fromS = 0, xM = Number.NaN, yM = 0] = [timesS[index], values[index], ysM[index]];
  const [toS = 0, toX = Number.NaN, toY = 0] = [timesS[index + 1], values[index + 1], ysM[index + 1]];
  if (Number.isNaN(xM)) return undefined;
  if (Number.isNaN(toX) || timeS <= fromS) return { xM, yM };
  const part = (timeS - fromS) / (toS - fromS);
  return { xM: xM + part * (toX - xM), yM: yM + part * (toY - yM) };
}
