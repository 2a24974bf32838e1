import { parse as parseYaml } from "yaml";
import { causeOf } from "#libs/rpc";
import { plainCopy } from "./object-source.js";
import { type ExpectationKeys, Experiment, MAX_SEED, Sweep } from "./schema.js";
import type { Source } from "./source.js";
import { suggest } from "./values.js";

const MAX_RUNS = 10_000;
const NOT_SWEPT = ["sweep", "seed", "name", "description", "recorded"];

export interface Overrides {
  /** Instead of the experiment's seed. */
  readonly seed?: number;
  /** How many seeds to run, counting up. */
  readonly seeds?: number;
  /** Values to replace, as `{ "slices.a.share": 40 }` or as the command line's `["slices.a.share=40"]`. */
  readonly set?: Readonly<Record<string, unknown>> | readonly string[];
}

/** One combination of the swept parameters. */
export interface Point {
  readonly values: ReadonlyMap<string, unknown>;
  /** Empty without a sweep. */
  readonly label: string;
  readonly experiment: Experiment;
}

/** All that an experiment asks for: every point, with every seed. */
export interface Study {
  readonly source: Source;
  readonly name: string;
  /** The first point's, with the seeds and parameters that run. */
  readonly experiment: Experiment;
  readonly parameters: readonly string[];
  readonly points: readonly Point[];
  readonly seeds: readonly number[];
}

type Mapping = Record<string, unknown>;

export function readStudy(source: Source, { seed, seeds, set = [] }: Overrides = {}): Study {
  if (seeds !== undefined && !(Number.isInteger(seeds) && seeds >= 1))
    throw new Error(`${JSON.stringify(seeds)} is no number of seeds; give a whole number from 1`);
  const fixed = new Map(Array.isArray(set) ? set.map(parseAssignment) : Object.entries(set).map(copyAssignment));
  let data = withEmptyEntries(source.data);
  for (const [key, value] of fixed) data = replaced(data, key.split("."), value, `--set ${key}`);
  if (seed !== undefined) data = replaced(data, ["seed"], seed, "--seed");
  const sweep = source.parse(Sweep, (isMapping(data) && data.sweep) || {}, ["sweep"]);
  const swept = Object.entries(sweep.parameters ?? {}).map(([key, values]): [string, unknown[]] => [
    key,
    fixed.has(key) ? [fixed.get(key)] : values,
  ]);
  const seedCount = seeds ?? sweep.seeds;
  const runs = swept.reduce((product, [, values]) => product * values.length, seedCount);
  if (runs > MAX_RUNS) throw source.fault(["sweep"], `that makes ${runs} runs; ask for at most ${MAX_RUNS}`);

  let combinations = [{ values: new Map<string, unknown>(), data }];
  for (const [key, values] of swept) {
    combinations = source.at(["sweep", "parameters", key], () => {
      const path = key.split(".");
      if (NOT_SWEPT.includes(path[0] ?? "")) throw new Error("it cannot be swept; for seeds, give sweep.seeds");
      return combinations.flatMap((before) =>
        values.map((value) => ({
          values: new Map([...before.values, [key, value]]),
          data: replaced(before.data, path, value, "the experiment"),
        })),
      );
    });
  }
  const points = combinations.map(({ values, data: own }): Point => {
    const label = labelOf(values);
    return { values, label, experiment: forPoint(label, () => source.parse(Experiment, own)) };
  });

  const first = source.parse(Experiment, combinations[0]?.data);
  if (first.seed + seedCount - 1 > MAX_SEED) throw source.fault(["seed"], `seeds go up to ${MAX_SEED}; start lower`);
  checkConditions(source, first, sweep.parameters ?? {});
  const name = first.name ?? source.name;
  return {
    source,
    name,
    experiment: {
      name,
      ...first,
      expect: first.expect.filter((keys) => points.some((point) => appliesTo(point, keys))),
      sweep: Sweep.parse({ seeds: seedCount, ...(swept.length > 0 && { parameters: Object.fromEntries(swept) }) }),
    },
    parameters: swept.map(([key]) => key),
    points,
    seeds: Array.from({ length: seedCount }, (_, index) => first.seed + index),
  };
}

export function labelOf(values: Iterable<readonly [string, unknown]>): string {
  return Array.from(values, ([key, value]) => `${key}=${valueText(value)}`).join(", ");
}

export function appliesTo({ values }: Point, { when = {} }: ExpectationKeys): boolean {
  return Object.entries(when).every(([key, value]) => valueText(values.get(key)) === valueText(value));
}

/** A condition that can never hold would switch its expectation off unnoticed. */
function checkConditions(source: Source, { expect }: Experiment, parameters: Record<string, unknown[]>): void {
  const swept = new Map(Object.entries(parameters));
  for (const [index, { when = {} }] of expect.entries()) {
    for (const [key, value] of Object.entries(when)) {
      const path = ["expect", index, "when", key];
      const values = swept.get(key)?.map(valueText);
      if (!values) throw source.fault(path, `it is not a swept parameter; ${suggest(key, [...swept.keys()])}`);
      if (!values.includes(valueText(value)))
        throw source.fault(path, `the sweep never gives it ${valueText(value)}; ${suggest(valueText(value), values)}`);
    }
  }
}

/** Adds the point to whatever `work` throws, since the line that is named may hold another value. */
export function forPoint<T>(label: string, work: () => T): T {
  try {
    return work();
  } catch (cause) {
    throw label ? new Error(`${causeOf(cause)} (with ${label})`, { cause }) : cause;
  }
}

export function valueText(value: unknown): string {
  return typeof value === "string" ? value : JSON.stringify(value);
}

function parseAssignment(text: string): [string, unknown] {
  const [, key, value] = /^([^=]+)=(.+)$/s.exec(text) ?? [];
  if (!key || !value) throw new Error(`--set ${text} gives no value; write KEY=VALUE, such as slices.alpha.share=40`);
  try {
    return [key.trim(), parseYaml(value, { prettyErrors: false })];
  } catch (cause) {
    throw new Error(`--set ${key}: ${causeOf(cause)}; write the value as in the file`, { cause });
  }
}

function copyAssignment([key, value]: [string, unknown]): [string, unknown] {
  return [key, plainCopy(value, [key])];
}

function isMapping(value: unknown): value is Mapping {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/** A cell or slice may be a name alone. The one cell that a file without cells has can be swept like any. */
function withEmptyEntries(data: unknown): unknown {
  if (!isMapping(data)) return data;
  const filled = (entries: unknown): unknown =>
    isMapping(entries) ? Object.fromEntries(Object.entries(entries).map(([key, own]) => [key, own ?? {}])) : entries;
  return { ...data, cells: filled(data.cells ?? { cell0: {} }), slices: filled(data.slices) };
}

/** Returns a copy. Only the path's last key may be new. */
function replaced(data: unknown, [step = "", ...rest]: readonly string[], value: unknown, whose: string): unknown {
  if (typeof data !== "object" || data === null)
    throw new Error(`${whose} has a single value above "${step}"; shorten the key`);
  const entries = new Map<string, unknown>(Object.entries(data));
  if (!entries.has(step) && (rest.length > 0 || Array.isArray(data)))
    throw new Error(`${whose} has no "${step}" there; ${suggest(step, [...entries.keys()])}`);
  entries.set(step, rest.length > 0 ? replaced(entries.get(step), rest, value, whose) : value);
  return Array.isArray(data) ? [...entries.values()] : Object.fromEntries(entries);
}
