import type { LinkDirection } from "#libs/radio";
import { DIRECTIONS } from "#libs/radio";
import type { Expectation, Plan, Scope, Stream } from "../plan/plan.js";
import { METRICS, type MetricName } from "./metric-names.js";
import { measure } from "./metrics.js";
import type { Recording, Sample } from "./recording.js";
import { Tally } from "./tally.js";

const TRAFFIC_METRICS = [
  "goodput",
  "loss",
  "delay",
  "delay_p99",
  "completion",
  "completion_p95",
  "incomplete",
] as const;

/** Something that results are given for. */
export interface Subject {
  readonly name: string;
  readonly direction: LinkDirection | undefined;
  readonly metrics: readonly MetricName[];
  readonly scope: Scope;
}

/** One number of one run. */
export interface Figure {
  readonly metric: MetricName;
  readonly subject: string;
  readonly direction: LinkDirection | undefined;
  readonly value: number | undefined;
}

export interface Verdict extends Omit<Expectation, "scope"> {
  readonly value: number | undefined;
  readonly met: boolean;
}

/** Each traffic entry, over the time that it runs; each slice; and the whole. All by direction. */
function subjectsOf(plan: Plan): Subject[] {
  const whole = {
    streams: [],
    commandStreams: [],
    commands: [],
    slices: plan.slices,
    nodes: undefined,
    cell: undefined,
    from: 0,
    to: plan.samples,
  };
  const entries = new Map<string, Stream[]>();
  for (const stream of plan.streams) {
    const key = `${stream.traffic} ${stream.direction}`;
    entries.get(key)?.push(stream) ?? entries.set(key, [stream]);
  }
  const traffic = [...entries.values()].flatMap((streams) =>
    streams.slice(0, 1).map(({ traffic: name, type, direction, startMs, stopMs }): Subject => {
      const [from, to] = [Math.floor(startMs / plan.intervalMs), Math.ceil(stopMs / plan.intervalMs)];
      const metrics = TRAFFIC_METRICS.filter((metric) => METRICS[metric].types.includes(type));
      return { name, direction, metrics, scope: { ...whole, streams, direction, from, to } };
    }),
  );
  const commands = [...new Set(plan.commands.map(({ traffic: name }) => name))].flatMap((name) =>
    DIRECTIONS.map((direction): Subject => {
      const commandStreams = plan.commandStreams.filter((one) => one.traffic === name && one.direction === direction);
      const metrics = TRAFFIC_METRICS.filter((metric) => METRICS[metric].types.includes("command"));
      return { name, direction, metrics, scope: { ...whole, commandStreams, direction } };
    }),
  );
  const used = DIRECTIONS.filter(
    (way) => plan.commands.length > 0 || plan.streams.some(({ direction }) => direction === way),
  );
  const slices = used.flatMap((direction) =>
    plan.slices.map(
      (slice): Subject => ({
        name: slice.name,
        direction,
        metrics: ["airtime"],
        scope: { ...whole, slices: [slice], direction },
      }),
    ),
  );
  const fairness = used.map((direction): Subject => {
    const streams = plan.streams.filter(
      (one) => one.direction === direction && METRICS.fairness.types.includes(one.type),
    );
    const metrics: MetricName[] = streams.length > 0 ? ["airtime_fairness", "fairness"] : ["airtime_fairness"];
    return { name: "all", direction, metrics, scope: { ...whole, streams, direction } };
  });
  const handovers: Subject = {
    name: "all",
    direction: undefined,
    metrics: ["handovers"],
    scope: { ...whole, direction: "downlink" },
  };
  return [...traffic, ...commands, ...slices, ...fairness, ...(plan.cells.length > 1 ? [handovers] : [])];
}

/** Adds up a run's samples into its figures, and into what its expectations ask for. */
export class Scoreboard {
  readonly subjects: ReadonlyMap<Subject, Tally>;
  private readonly expectations: ReadonlyMap<Expectation, Tally>;

  constructor(recording: Recording) {
    const { plan } = recording;
    this.subjects = new Map(subjectsOf(plan).map((one) => [one, new Tally(recording, one.scope, one.metrics)]));
    this.expectations = new Map(plan.expectations.map((one) => [one, new Tally(recording, one.scope, [one.metric])]));
  }

  add(sample: Sample): void {
    for (const tally of this.subjects.values()) tally.add(sample);
    for (const tally of this.expectations.values()) tally.add(sample);
  }

  figures(): Figure[] {
    return [...this.subjects].flatMap(([{ name, direction, metrics }, tally]) =>
      metrics.map((metric) => ({ metric, subject: name, direction, value: measure(metric, tally) })),
    );
  }

  /** What could not be measured meets no expectation. */
  verdicts(): Verdict[] {
    return Array.from(this.expectations, ([{ scope: _, ...expectation }, tally]) => {
      const measured = measure(expectation.metric, tally);
      // Rounding noise must not fail a bound that is met exactly.
      const value = measured === undefined ? undefined : Number(measured.toFixed(6));
      const { atLeast = Number.NEGATIVE_INFINITY, atMost = Number.POSITIVE_INFINITY } = expectation;
      return { ...expectation, value, met: value !== undefined && value >= atLeast && value <= atMost };
    });
  }
}
