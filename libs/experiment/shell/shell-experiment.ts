import { ObjectSource } from "../file/object-source.js";
import type { ExperimentInput } from "../file/schema.js";
import type { Path } from "../file/source.js";
import { readStudy } from "../file/study.js";
import type { TraceFiles } from "../file/trace-files.js";
import { LoadedExperiment } from "../load.js";

export const OWN = "shell";
const NEIGHBOURS = "neighbours";

/** The link of a shell, in the keys and values of an experiment file. */
export interface ShellLink {
  readonly cell: NonNullable<ExperimentInput["cells"]>[string];
  readonly slice: ExperimentInput["slices"][string];
  readonly channel: Omit<ExperimentInput["nodes"][string], "slice">;
  /** Clients of another slice, which saturate the cell both ways. */
  readonly neighbours: number;
  readonly seed: number | undefined;
}

/** A fault names the option that it is in, where that is one. */
class OptionSource extends ObjectSource {
  override fault(path: Path, cause: string): Error {
    const option = path.length === 3 ? `--${String(path[2]).replaceAll("_", "-")}: ` : "";
    return new Error(option + cause.replace("; paths start at the experiment's folder", ""));
  }
}

/** The experiment that a shell amounts to, once its length is known. */
export function shellExperiment(
  { cell, slice, channel, neighbours, seed }: ShellLink,
  command: readonly string[],
  { intervalMs, samples }: { readonly intervalMs: number; readonly samples: number },
  traces: TraceFiles,
): LoadedExperiment {
  const experiment: ExperimentInput = {
    name: OWN,
    duration: `${samples * intervalMs}ms`,
    interval: `${intervalMs}ms`,
    seed,
    cells: { cell0: cell },
    slices: { [OWN]: slice, ...(neighbours > 0 && { [NEIGHBOURS]: {} }) },
    nodes: {
      you: { slice: OWN, ...channel },
      ...(neighbours > 0 && { neighbour: { slice: NEIGHBOURS, count: neighbours } }),
    },
    traffic: { command: { type: "command", nodes: "you", command: command.map(quoted).join(" ") } },
  };
  return new LoadedExperiment(readStudy(new OptionSource(experiment, process.cwd(), traces)));
}

function quoted(word: string): string {
  return /^[\w@%+:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", String.raw`'\''`)}'`;
}
