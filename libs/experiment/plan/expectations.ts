import { decimal, milliseconds, rateKbps } from "#libs/notation";
import type { ExpectationKeys } from "../file/schema.js";
import type { Path } from "../file/source.js";
import { appliesTo, type Point } from "../file/study.js";
import { misread, timeText } from "../file/values.js";
import { METRICS, type Unit } from "../measure/metric-names.js";
import type { Cast } from "./cast.js";
import type { Expectation, Plan, Stream } from "./plan.js";

type Traffic = Pick<Plan, "streams" | "commands" | "commandStreams">;

const BOUNDS: Readonly<Record<Unit, (text: string) => number>> = {
  "Mbit/s": (text) => (Number(text) === 0 ? 0 : rateKbps(text) / 1000),
  ms: milliseconds("ms"),
  "%": decimal("%", "5%"),
  index: decimal("", "0.9"),
  "": decimal("", "1"),
};

/** The keys that narrow each kind of metric. */
const SELECTORS = {
  streams: ["traffic", "slice", "nodes", "direction", "from", "to"],
  airtime: ["slice", "nodes", "cell", "direction", "from", "to"],
  slices: ["slice", "cell", "direction", "from", "to"],
  nodes: ["slice", "nodes", "from", "to"],
  commands: ["traffic", "slice", "nodes"],
} as const;

export function planExpectations(cast: Cast, point: Point, traffic: Traffic): Expectation[] {
  const planned = point.experiment.expect.flatMap((keys, index) =>
    appliesTo(point, keys) ? [planOne(cast, point, traffic, keys, ["expect", index])] : [],
  );
  // A command has to succeed, unless the file says what else it may do.
  const covered = new Set(planned.flatMap(({ metric, scope }) => (metric === "exit_status" ? scope.commands : [])));
  const open = new Set(traffic.commands.filter((command) => !covered.has(command)).map((command) => command.traffic));
  const implied = Array.from(open, (name) => {
    const one = planOne(cast, point, traffic, { metric: "exit_status", traffic: [name], at_most: 0 }, []);
    return { ...one, scope: { ...one.scope, commands: one.scope.commands.filter((own) => !covered.has(own)) } };
  });
  return [...planned, ...implied];
}

function planOne(cast: Cast, { experiment }: Point, all: Traffic, keys: ExpectationKeys, path: Path): Expectation {
  const { metric, direction, cell } = keys;
  const { unit, of } = METRICS[metric];
  const fault = (key: string, cause: string): Error => cast.source.fault([...path, key], cause);
  const allowed: readonly string[] = SELECTORS[of];
  for (const key of new Set(Object.values(SELECTORS).flat()))
    if (keys[key] !== undefined && !allowed.includes(key))
      throw fault(key, `it does not narrow ${metric}; use ${allowed.join(", ")}`);

  const [atLeast, atMost] = (["at_least", "at_most"] as const).map((key) => {
    try {
      return keys[key] === undefined ? undefined : BOUNDS[unit](String(keys[key]));
    } catch (error) {
      throw fault(key, misread(keys[key], error));
    }
  });
  if (atLeast === undefined && atMost === undefined) throw fault("metric", "it has no bound; give at_least or at_most");
  if (atLeast !== undefined && atMost !== undefined && atLeast > atMost)
    throw fault("at_least", "it is above at_most; swap them");

  const { duration, interval } = experiment;
  const { from = 0, to = duration } = keys;
  for (const [key, ms] of Object.entries({ from, to }))
    if (ms % interval !== 0 || ms > duration)
      throw fault(key, `give a multiple of the interval, ${timeText(interval)}, up to ${timeText(duration)}`);
  if (from >= to) throw fault("from", `give a time before ${timeText(to)}`);

  const trafficNames = new Map(Object.entries(experiment.traffic));
  for (const name of keys.traffic ?? []) cast.find(trafficNames, "traffic", name, [...path, "traffic"]);
  if (cell !== undefined) cast.find(cast.cells, "cell", cell, [...path, "cell"]);
  const slices = keys.slice?.map((name) => cast.find(cast.slices, "slice", name, [...path, "slice"])) ?? [
    ...cast.slices.values(),
  ];
  const nodes =
    keys.nodes && cast.findNodes(keys.nodes, [...path, "nodes"]).filter((node) => slices.includes(node.slice));
  const chosen = nodes && new Set(nodes);
  const isChosen = ({ traffic, node }: Pick<Stream, "traffic" | "node">): boolean =>
    (keys.traffic?.includes(traffic) ?? true) && slices.includes(node.slice) && (chosen?.has(node) ?? true);
  const streams = all.streams.filter(
    (stream) =>
      isChosen(stream) && (!direction || stream.direction === direction) && METRICS[metric].types.includes(stream.type),
  );
  // A node's counters hold its other traffic too, so beside that they count only if the command is named.
  const isCounted = METRICS[metric].types.includes("command") && (keys.traffic !== undefined || streams.length === 0);
  const commandStreams = all.commandStreams.filter(
    (stream) => isCounted && isChosen(stream) && (!direction || stream.direction === direction),
  );
  const commands = all.commands.filter(({ traffic, nodes: own }) => own.some((node) => isChosen({ traffic, node })));
  if (nodes?.length === 0) throw fault("nodes", "none of them is in that slice; leave the slice out");
  if (of === "streams" && streams.length + commandStreams.length === 0)
    throw fault(
      "metric",
      `${metric} is measured on ${METRICS[metric].types.join(", ")}, and it selects no such traffic`,
    );
  if (of === "commands" && commands.length === 0) throw fault("metric", "it selects no command; name one in traffic");

  const span = (keys.from ?? keys.to) === undefined ? undefined : `${timeText(from)} to ${timeText(to)}`;
  const subject = [keys.traffic, keys.slice, keys.nodes, cell, direction, span].flat().filter(Boolean).join(", ");
  return {
    metric,
    subject: subject || "all",
    scope: {
      streams,
      commandStreams,
      commands,
      slices,
      nodes,
      cell,
      direction: direction ?? "downlink",
      from: from / interval,
      to: to / interval,
    },
    atLeast,
    atMost,
  };
}
