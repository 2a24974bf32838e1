import { indexAt, placeAt, type Series } from "#libs/radio";
import type { Trace, Track } from "./trace.js";

const UNITS = { cinr: "dB", cqi: "CQI", capacity: "Mbit/s", route: "m from 0,0" } as const;

export interface Summary {
  readonly unit: string;
  readonly least: number;
  /** Over time. */
  readonly mean: number;
  readonly most: number;
  /** The means of equal parts of the trace; undefined where the node is away. */
  readonly profile: readonly (number | undefined)[];
}

/** A signal, a capacity, or a route's distance from 0,0. Of a signal's several cells it takes the first. */
export function summaryOf({ quantity, lengthS }: Trace, { series: [first] }: Track, parts: number): Summary {
  const series = first?.points;
  if (!series) throw new RangeError("the track has no series");
  const { timesS, values, ysM } = series;
  const scale = quantity === "capacity" ? 1000 : 1;
  const valueAt = (index: number): number =>
    ysM.length > 0 ? Math.hypot(values[index] ?? 0, ysM[index] ?? 0) : (values[index] ?? 0) / scale;
  // The last row has its turn too, unless the trace starts again there.
  const spanS =
    series.periodS ||
    (ysM.length > 0 || timesS.length > parts ? lengthS : (lengthS * timesS.length) / Math.max(1, timesS.length - 1)) ||
    1;
  const meanIn = (fromS: number, toS: number): number | undefined => {
    let [sum, seconds] = [0, 0];
    for (let [index, atS] = [indexAt(timesS, fromS), fromS]; atS < toS; index++) {
      const untilS = Math.min(toS, timesS[index + 1] ?? toS);
      const value = ysM.length > 0 ? distanceAt(series, index, (atS + untilS) / 2) : valueAt(index);
      if (!Number.isNaN(value)) [sum, seconds] = [sum + value * (untilS - atS), seconds + untilS - atS];
      atS = untilS;
    }
    return seconds > 0 ? sum / seconds : undefined;
  };
  const profile = Array.from({ length: parts }, (_, at) => meanIn((at * spanS) / parts, ((at + 1) * spanS) / parts));
  // A delivery trace's rate from one millisecond to the next says little, so its range is that of whole seconds.
  const seconds = Math.min(100_000, Math.max(1, Math.floor(spanS)));
  const [count, sampleAt] = series.periodS
    ? [seconds, (at: number) => meanIn(at, Math.min(spanS, at + 1)) ?? Number.NaN]
    : [timesS.length, valueAt];
  let [least, most] = [Infinity, -Infinity];
  for (let at = 0; at < count; at++) {
    const value = sampleAt(at);
    if (value < least) least = value;
    if (value > most) most = value;
  }
  return { unit: UNITS[quantity], least, mean: meanIn(0, spanS) ?? least, most, profile };
}

function distanceAt(route: Series, index: number, timeS: number): number {
  const place = placeAt(route, timeS, index);
  return place ? Math.hypot(place.xM, place.yM) : Number.NaN;
}
