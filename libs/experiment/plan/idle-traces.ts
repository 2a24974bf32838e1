import { ChannelModel } from "#libs/air";
import { type Channel, indexAt, isRoute, type Series } from "#libs/radio";
import { listed, type Spelling, secondsText, type Trace, type Track } from "#libs/traces";
import type { PlannedCell } from "./plan.js";

/** A channel is tried for its range at this many times, and at up to as many of its first points. */
const PROBES = 100;

/** What an experiment takes of one file. */
export interface Replay {
  readonly trace: Trace;
  readonly tracks: readonly Track[];
  readonly isEach: boolean;
}

/** Warns of the files that will do nothing in the time that they have, which mostly means a wrong unit or origin. */
export function warningsOf(
  files: readonly Replay[],
  channels: readonly Channel[],
  cells: readonly PlannedCell[],
  spanMs: number,
  option: Spelling,
): string[] {
  const spanS = spanMs / 1000;
  const warnings = files.flatMap(({ trace, tracks, isEach }) => {
    const late = tracks.filter(({ firstS }) => firstS >= spanS);
    const still = tracks.filter((track) => !late.includes(track) && isStill(track, spanS));
    const whose = (some: readonly Track[]): string => (isEach ? ` for ${listed(some.map(({ id }) => id))}` : "");
    const start = `it starts at ${secondsText(late[0]?.firstS ?? 0)}${whose(late)}, after the experiment ends`;
    return [
      late.length > 0 &&
        `${start}; ${option("start", trace.tracks.length > 1 ? `${late[0]?.firstS}` : "first")} begins there`,
      still.length > 0 &&
        `it never changes within the experiment's ${secondsText(spanS)}${whose(still)}; the file lasts ${secondsText(trace.lengthS)}`,
    ].flatMap((text) => (text ? `${trace.name}: ${text}` : []));
  });
  const [main] = files;
  if (!main || warnings.length > 0 || channels.some((channel) => isEverInRange(channel, cells, spanS))) return warnings;
  const mend = main.trace.quantity === "route" ? `; move a cell, or give ${option("origin")}` : "";
  return [`${main.trace.name}: it seems to be out of every cell's range all through the experiment${mend}`];
}

function isStill({ series }: Track, spanS: number): boolean {
  return series.every(({ points }) => !changesWithin(points, spanS));
}

/** A route is on its way to its next point before that one's time. */
function changesWithin(series: Series, spanS: number): boolean {
  const { timesS, values, ysM } = series;
  const last = indexAt(timesS, spanS);
  const isUnderWay = isRoute(series) && (timesS[last] ?? 0) < spanS && !Number.isNaN(values[last + 1] ?? Number.NaN);
  for (let index = 1; index <= last + Number(isUnderWay); index++) {
    if (index === last && timesS[index] === spanS && !isRoute(series)) break;
    if (!Object.is(values[index], values[0]) || !Object.is(ysM[index], ysM[0])) return true;
  }
  return false;
}

function isEverInRange(channel: Channel, cells: readonly PlannedCell[], spanS: number): boolean {
  const model = new ChannelModel(channel, "", 0);
  const own = channel.series.flatMap(({ points }) => Array.from(points.timesS.slice(0, PROBES)));
  const spread = Array.from({ length: PROBES }, (_, index) => (index * spanS) / PROBES);
  return [...spread, ...own.filter((timeS) => timeS < spanS)].some((timeS) =>
    cells.some((cell, index) => model.isInRange(cell, model.meanCinrDb(cell, index === 0, 1000 * timeS))),
  );
}
