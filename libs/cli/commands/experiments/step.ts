import { once } from "node:events";
import { linesOf, loadExperiment, type Observation, type Stepper, step } from "#libs/experiment";
import { interruption } from "#libs/signals";
import { progress, type Result } from "../../action.js";
import { type ExperimentOptions, exitSoon } from "./carry-out.js";

export interface StepFlags extends ExperimentOptions {
  readonly real?: boolean;
  readonly describe?: boolean;
}

/** Standard output carries the observations and nothing else, with or without --json. */
export async function stepFile(file: string, flags: StepFlags): Promise<Result> {
  const { seed, set, out, real, private: isPrivate } = flags;
  if (flags.describe) return describe(file, flags);
  if (isPrivate && !real) throw new Error("--private is for real packets; give --real too");
  // A scheduler module's console.log must not come between the lines.
  globalThis.console = new console.Console(process.stderr);
  const interrupted = interruption();
  const setUp = new AbortController();
  const giveUp = (): void => setUp.abort(interrupted.reason);
  interrupted.addEventListener("abort", giveUp);
  try {
    const stepper = await step(file, {
      seed,
      set,
      out,
      real,
      testbed: isPrivate ? "private" : undefined,
      signal: setUp.signal,
      onProgress: ({ message }) => progress(message),
    });
    // From here on, Ctrl-C ends the run as closed input does, so that its results are kept.
    interrupted.removeEventListener("abort", giveUp);
    const readerLeft = once(process.stdout, "error").catch(() => {});
    await Promise.race([converse(stepper), stepper.closed, once(interrupted, "abort"), readerLeft]);
    process.once("SIGINT", giveUp);
    const results = await stepper.close();
    for (const note of results?.notes ?? []) progress(note);
    if (out) progress(results ? `The report is ${results.report}` : "No interval passed, so there are no results");
    return { value: undefined, text: "", failure: interrupted.aborted ? "interrupted" : undefined };
  } finally {
    process.stdin.destroy();
    exitSoon();
  }
}

function describe(file: string, { seed, set }: StepFlags): Result {
  const {
    name,
    plans: [plan],
  } = loadExperiment(file, { seed, set });
  const value = plan && {
    name,
    seed: plan.seed,
    durationS: plan.durationMs / 1000,
    intervalS: plan.intervalMs / 1000,
    slices: plan.slices.map((slice) => slice.name),
    nodes: plan.nodes.map((node) => node.name),
  };
  return { value, text: JSON.stringify(value) };
}

async function converse(stepper: Stepper): Promise<void> {
  await print(stepper.observation);
  for await (const line of linesOf(process.stdin.setEncoding("utf8"))) {
    const answer = await stepper.answer(line);
    if (!answer) return;
    await print(answer);
  }
}

async function print(observation: Observation): Promise<void> {
  if (!process.stdout.write(`${JSON.stringify(observation)}\n`)) await once(process.stdout, "drain").catch(() => {});
}
