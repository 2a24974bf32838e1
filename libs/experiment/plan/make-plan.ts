import type { BackhaulDelay } from "#libs/contracts";
import type { Source } from "../file/source.js";
import { forPoint, type Point } from "../file/study.js";
import { timeText } from "../file/values.js";
import { planCargo } from "./cargo.js";
import { Cast } from "./cast.js";
import { Changes } from "./changes.js";
import { planExpectations } from "./expectations.js";
import type { Change, Moment, Plan } from "./plan.js";
import { planTraffic } from "./traffic.js";

const MIN_INTERVAL_MS = 100;
/** A run's samples are held in memory until it ends. */
const MAX_SAMPLES = 100_000;
const MAX_ROWS = 5_000_000;

/** Refuses, with the line, all that can be known to be wrong before anything runs. */
export function makePlan(source: Source, point: Point, seed: number): Plan {
  return forPoint(point.label, () => {
    const { experiment } = point;
    const { duration: durationMs, interval: intervalMs } = experiment;
    const samples = durationMs / intervalMs;
    if (intervalMs < MIN_INTERVAL_MS || !Number.isInteger(intervalMs))
      throw source.fault(["interval"], `give whole milliseconds, and at least ${MIN_INTERVAL_MS}ms`);
    if (samples < 1 || !Number.isInteger(samples))
      throw source.fault(["duration"], `give a multiple of the interval, ${timeText(intervalMs)}, or change that`);

    const cast = new Cast(source, experiment, seed);
    const traffic = planTraffic(cast, experiment);
    const rows = samples * (traffic.streams.length + traffic.commandStreams.length + cast.nodes.length);
    if (samples > MAX_SAMPLES || rows > MAX_ROWS)
      throw source.fault(["duration"], `that makes ${samples} samples and ${rows} rows; give a longer interval`);

    const changes = new Changes(cast);
    const setUp = changes.setUp(experiment);
    const changesAt = new Map<number, Change[]>([[0, changes.start()]]);
    for (const [index, moment] of [...experiment.timeline.entries()].sort(([, a], [, b]) => a.at - b.at)) {
      if (moment.at >= durationMs)
        throw source.fault(
          ["timeline", index, "at"],
          `the experiment ends at ${timeText(durationMs)}; give an earlier time`,
        );
      changesAt.set(moment.at, [
        ...(changesAt.get(moment.at) ?? []),
        ...changes.moment(moment, ["timeline", index], durationMs),
      ]);
    }
    const times = new Set([...changesAt.keys(), ...Array.from({ length: samples }, (_, at) => (at + 1) * intervalMs)]);
    const moments = [...times]
      .sort((a, b) => a - b)
      .map(
        (atMs): Moment => ({
          atMs,
          sample: atMs > 0 && atMs % intervalMs === 0 ? atMs / intervalMs - 1 : undefined,
          changes: changesAt.get(atMs) ?? [],
        }),
      );
    return {
      durationMs,
      intervalMs,
      samples,
      cells: [...cast.cells.values()],
      slices: [...cast.slices.values()],
      nodes: cast.nodes,
      setUp,
      moments,
      ...traffic,
      cargo: planCargo(cast, experiment),
      backhaulMs: longestBackhaulMs(cast, [...setUp, ...moments.flatMap((moment) => moment.changes)]),
      expectations: planExpectations(cast, point, traffic),
      inputs: cast.inputs,
      warnings: { files: [...cast.planner.fileWarnings], span: [...cast.planner.spanWarnings] },
    };
  });
}

function longestBackhaulMs({ cells }: Cast, changes: readonly Change[]): number {
  const longest = (delays: readonly BackhaulDelay[]): number =>
    delays.reduce((most, { delayMs, jitterMs }) => Math.max(most, delayMs + jitterMs), 0);
  const sites = [...cells.values(), ...changes.flatMap((change) => (change.kind === "cell" ? change.cell : []))];
  return (
    longest(
      sites.map(({ site, carrier: { air } }) => ({
        ...site,
        delayMs: site.delayMs + air.processingDelayMs + (air.requestDelayMs ?? 0) + (air.requestJitterMs ?? 0),
      })),
    ) + longest(changes.flatMap((change) => (change.kind === "delay" ? change.delay : [])))
  );
}
