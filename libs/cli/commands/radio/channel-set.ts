import { prepareChannel, type Testbed } from "#libs/client";
import { channelApi } from "#libs/contracts";
import { type CellSeries, type Channel, channelWith, isRoute, pointsIn, USUAL_CINR_DB } from "#libs/radio";
import { AS_FLAGS, chosenTracks, readTrace } from "#libs/traces";
import { count } from "#libs/units";
import { progress, type Result } from "../../action.js";
import { table } from "../../text.js";
import { findNodes } from "../nodes/node.js";
import { label } from "../nodes/positions.js";
import { filesOf, type TraceOptions } from "./trace-options.js";

/** --json lists the points of a route or a CINR trace that has no more than this. */
const MOST_LISTED_POINTS = 20_000;

export type SetOptions = TraceOptions & {
  readonly cinr?: number;
  readonly position?: { xM: number; yM: number };
  readonly cell?: string;
  readonly loop?: boolean;
  readonly shadowing?: number;
  readonly doppler?: number;
  readonly ricianK?: number;
  readonly blockErrors?: number;
  readonly nodePower?: number;
  readonly seed?: number;
};

export async function setChannel(testbed: Testbed, argument: string, options: SetOptions): Promise<Result> {
  const settings = settingsOf(options);
  const files = filesOf(options).map(({ file, use, choices }) => {
    const trace = readTrace(file, { use, choices, spelling: AS_FLAGS });
    return { trace, tracks: chosenTracks(trace, choices, AS_FLAGS), isEach: choices.each };
  });
  const warnings = files.flatMap(({ trace }) => trace.warnings);
  const nodes = await findNodes(testbed, argument);
  const leader = files.find(({ isEach }) => isEach);
  if (leader) {
    const has = `${leader.trace.name} has ${count(leader.tracks.length, "id")} for ${count(nodes.length, "node")}`;
    if (leader.tracks.length < nodes.length) throw new Error(`${has}; give fewer nodes`);
    if (leader.tracks.length > nodes.length) warnings.push(`${has}; the later ones are left out`);
  }
  for (const warning of warnings) progress(`Warning: ${warning}.`);

  const groups = (leader ? nodes.map((node) => [node]) : [nodes]).map((own, index) => ({
    msids: own.map(({ msid }) => msid),
    series: files.flatMap(({ tracks, isEach }) => tracks[isEach ? index : 0]?.series ?? []),
  }));
  const requests: { msids: string[]; channel: channelApi.Channel }[] = [];
  for (const { msids, series } of groups)
    requests.push({ msids, channel: await prepareChannel(testbed, msids, channelWith(settings, series)) });
  // The vehicles of one file keep in step. A single call needs no start, and so no clocks that agree.
  const startUnixMs = leader && Date.now();
  for (const request of requests) await testbed.channel.setChannel({ ...request, startUnixMs });

  const ids = nodes.map((_, index) => leader?.tracks[index]?.id);
  const value = {
    nodes: nodes.map((node, index) => ({ ...node.position, msid: node.msid, id: ids[index] })),
    channel: { ...settings, ...(!leader && listsOf(groups[0]?.series ?? [])) },
    warnings,
  };
  const rows = nodes.map(({ position }, index) => [label(position), JSON.stringify(ids[index])]);
  const text = `Set the channel of ${count(nodes.length, "node")}.`;
  return { value, text: leader ? `${table(["NODE", "ID"], rows)}\n${text}` : text };
}

function settingsOf(options: SetOptions): NonNullable<Parameters<typeof channelWith>[0]> {
  const { cinr, position, waypoints, trace, uplinkTrace, cell, loop, doppler, ricianK, blockErrors, seed } = options;
  if (ricianK !== undefined && doppler === undefined)
    throw new Error("--rician-k describes fading; give --doppler too");
  if (blockErrors !== undefined && (blockErrors < 0 || blockErrors > 100))
    throw new Error(`${blockErrors}% block errors are impossible; give 0 to 100`);
  const kinds = [cinr, position, waypoints, trace].filter((given) => given !== undefined).length;
  if (kinds > 1) throw new Error("a channel has one of --cinr, --position, --waypoints and --trace; give exactly one");
  return {
    cinrDb: kinds === 0 && uplinkTrace ? USUAL_CINR_DB : cinr,
    waypoints: position && [position],
    cell,
    loop,
    shadowingDb: options.shadowing,
    fading: doppler === undefined ? undefined : { dopplerHz: doppler, ricianKDb: ricianK },
    blockErrorRate: blockErrors === undefined ? undefined : blockErrors / 100,
    nodePowerDbm: options.nodePower,
    seed,
  };
}

function listsOf(series: readonly CellSeries[]): Partial<Pick<Channel, "waypoints" | "trace">> {
  if (pointsIn(series) > MOST_LISTED_POINTS) return {};
  const { timesS = [], values, ysM } = series.find(({ points }) => isRoute(points))?.points ?? {};
  const waypoints = Array.from(timesS, (timeS, at) => ({ timeS, xM: values?.[at] ?? 0, yM: ysM?.[at] ?? 0 }));
  const trace = series
    .filter(({ points }) => points.kind === channelApi.SeriesKind.CINR)
    .flatMap(({ points, cell }) =>
      Array.from(points.timesS, (timeS, at) => ({ timeS, cinrDb: points.values[at] ?? 0, cell })),
    )
    .sort((a, b) => a.timeS - b.timeS);
  return { ...(waypoints.length > 0 && { waypoints }), ...(trace.length > 0 && { trace }) };
}
