import type { Chart } from "#internal/libs/experiment/results/charts/sheet.js";

/** What a file in cases/ exports as `benchmark`. The file's name is the case's. */
export interface Case {
  /** It takes many minutes, and so runs after the others. */
  readonly long?: boolean;
  run(context: Context): Promise<Row[]>;
}

export interface Context {
  /** Aborts on Ctrl-C. Whatever waits must end with it, so that the clean-up runs. */
  readonly signal: AbortSignal;
  /** Runs when the case ends, however it ends; the last one given runs first. */
  defer(cleanUp: () => unknown): void;
  /** Adds a chart to the picture that --plot writes. */
  draw(chart: Chart): void;
}

/** One line of the table. */
export interface Row {
  readonly work: string;
  readonly unit: string;
  readonly samples: readonly number[];
  readonly baseline?: { readonly name: string; readonly samples: readonly number[] };
  /** A row without one is there to explain another. */
  readonly target?: Target;
}

/** A bound on the median itself, or on how it compares with the baseline's. */
export type Target = { readonly of: "value" | "ratio" | "difference" } & (
  | { readonly atMost: number }
  | { readonly atLeast: number }
);

/** Takes turns between the measurements, so that a change in the machine's load meets all of them alike. */
export async function interleave<Sample>(
  { signal }: Context,
  repeats: number,
  ...measurements: (() => Promise<Sample>)[]
): Promise<Sample[][]> {
  const series = measurements.map((measure) => ({ measure, samples: [] as Sample[] }));
  for (let repeat = 0; repeat < repeats; repeat++) {
    for (const { measure, samples } of repeat % 2 === 0 ? series : series.toReversed()) {
      signal.throwIfAborted();
      samples.push(await measure());
    }
  }
  return series.map(({ samples }) => samples);
}

export async function elapsedMs(work: () => Promise<unknown>): Promise<number> {
  const startMs = performance.now();
  await work();
  return performance.now() - startMs;
}
