import type { Experiment } from "../file/schema.js";
import type { Source } from "../file/source.js";
import { forPoint, type Point } from "../file/study.js";
import { timeText } from "../file/values.js";
import { planCargo } from "./cargo.js";
import { Cast } from "./cast.js";
import { Changes } from "./changes.js";
import { planController } from "./controller.js";
import { planExpectations } from "./expectations.js";
import type { Moment, Plan, Replanner } from "./plan.js";
import { planTraffic } from "./traffic.js";

const MIN_INTERVAL_MS = 10;
const MAX_DAYS = 366;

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
    if (durationMs > MAX_DAYS * 86_400_000) throw source.fault(["duration"], `give at most ${MAX_DAYS} days`);

    const cast = new Cast(source, experiment, seed);
    const traffic = planTraffic(cast, experiment);
    const changes = new Changes(cast);
    const setUp = changes.setUp(experiment);
    const afterSetUp = changes.copy();
    return {
      seed,
      durationMs,
      intervalMs,
      samples,
      cells: [...cast.cells.values()],
      slices: [...cast.slices.values()],
      nodes: cast.nodes,
      setUp,
      start: changes.start(),
      moments: planTimeline(source, changes, experiment),
      controller: planController(cast, experiment),
      replanner: () => replanner(afterSetUp, durationMs),
      ...traffic,
      cargo: planCargo(cast, experiment),
      expectations: planExpectations(cast, point, traffic),
      inputs: cast.inputs,
      warnings: { files: cast.planner.fileWarnings, span: cast.planner.spanWarnings },
    };
  });
}

function planTimeline(source: Source, changes: Changes, { timeline, duration }: Experiment): Moment[] {
  return [...timeline.entries()]
    .sort(([, a], [, b]) => a.at - b.at)
    .map(([index, keys]) => {
      const path = ["timeline", index];
      if (keys.at >= duration)
        throw source.fault([...path, "at"], `the experiment ends at ${timeText(duration)}; give an earlier time`);
      const own = changes.moment(keys, path, duration);
      if (own.length === 0) throw source.fault(path, "it changes nothing; give cells, slices or nodes");
      return { atMs: keys.at, keys, path, changes: own };
    });
}

function replanner(first: Changes, durationMs: number): Replanner {
  let committed = first;
  return {
    plan(keys, path) {
      const next = committed.copy();
      return {
        changes: next.moment(keys, path, durationMs),
        commit() {
          committed = next;
        },
      };
    },
  };
}
