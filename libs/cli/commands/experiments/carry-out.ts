import {
  amountText,
  boundText,
  EXPECTATION_HEADING,
  type ExperimentResults,
  expectationRow,
  jsonSchema,
  type LoadOptions,
  labelOf,
  loadExperiment,
  type PointResults,
  type RunOptions,
  run,
  simulate,
  summaryGrid,
} from "#libs/experiment";
import { interruption } from "#libs/signals";
import { count } from "#libs/units";
import { progress, type Result } from "../../action.js";
import { table } from "../../text.js";

/** Apart from 1, so that a script can tell a result that it did not expect from a run that did not take place. */
const EXPECTATION_NOT_MET = 2;

export interface ExperimentOptions {
  readonly seed?: number;
  readonly seeds?: number;
  readonly set?: readonly string[];
  readonly out?: string;
  readonly jobs?: number;
  readonly private?: boolean;
}

export async function runFile(file: string, options: ExperimentOptions): Promise<Result> {
  const experiment = loadExperiment(file, overridesOf(options));
  // A run takes its time, so these come before it too.
  for (const warning of experiment.warnings) progress(warning);
  return resultOf(await run(experiment, { ...settingsOf(options), testbed: options.private ? "private" : undefined }));
}

export async function simulateFile(file: string, options: ExperimentOptions): Promise<Result> {
  const all = { ...overridesOf(options), ...settingsOf(options), jobs: options.jobs };
  return resultOf(await simulate(file, all).finally(exitSoon));
}

export function schema(): Result {
  const value = jsonSchema();
  return { value, text: JSON.stringify(value, null, 2) };
}

function overridesOf({ seed, seeds, set }: ExperimentOptions): LoadOptions {
  return { seed, seeds, set };
}

function settingsOf({ out }: ExperimentOptions): RunOptions {
  return {
    out: out ?? true,
    keepRuns: false,
    signal: interruption(),
    onProgress: ({ message }) => progress(message),
  };
}

/** A scheduler module may have left a timer or a socket open, which would keep the command from ending. */
export function exitSoon(): void {
  setTimeout(() => process.stdout.write("", () => process.exit()), 100).unref();
}

function resultOf({ runs: _, ...value }: ExperimentResults): Result {
  const { points, notes, report } = value;
  const unmet = points.flatMap(({ expectations }) => expectations).filter(({ met }) => !met);
  const [first] = unmet;
  if (first) process.exitCode = EXPECTATION_NOT_MET;
  return {
    value,
    text: [...points.map(pointText), ...notes, `The report is ${report}`].join("\n\n"),
    failure:
      first &&
      `${count(unmet.length, "expectation")} not met: ${first.metric} of ${first.subject} was ` +
        `${amountText(first.failures[0]?.value, first.unit)}, and should be ${boundText(first)}`,
  };
}

function pointText({ parameters, summary, expectations }: PointResults): string {
  const label = labelOf(Object.entries(parameters));
  const tables = [...summaryGrid(summary), { heading: EXPECTATION_HEADING, rows: expectations.map(expectationRow) }]
    .filter(({ rows }) => rows.length > 0)
    .map(({ heading, rows }) =>
      table(
        heading.map((title) => title.toUpperCase()),
        rows,
      ),
    );
  return [label && `With ${label}:`, ...tables].filter(Boolean).join("\n\n");
}
