import type { Experiment } from "../file/schema.js";
import { appliesTo, type Point } from "../file/study.js";
import type { Plan } from "../plan/plan.js";
import type { ResultsFolder } from "./folder.js";
import { INPUT_KEY, type Recorded, resolvedExperiment, yamlOf } from "./resolved.js";

export type ReplayEntry = readonly [atMs: number, written: object];

/** Takes the changes of a steered run. */
export interface ReplayLog {
  add(...entry: ReplayEntry): void;
  reached(endMs: number): void;
}

/** Holds a replay's entries for later, since the names of the inputs' copies depend on all earlier runs. */
export class ReplayDraft implements ReplayLog {
  readonly entries: ReplayEntry[] = [];

  add(...entry: ReplayEntry): void {
    this.entries.push(entry);
  }

  reached(): void {}
}

/** Writes a steered run as an experiment without a controller, whose timeline has every change that was made. */
export class Replay implements ReplayLog {
  readonly name: string;
  /** The entries that lie after the last whole sample. The run may yet end before them. */
  private readonly unsure: { readonly atMs: number; readonly line: string }[] = [];
  private entries = 0;

  constructor(
    private readonly folder: ResultsFolder,
    number: number,
    private readonly point: Point,
    private readonly plan: Plan,
  ) {
    this.name = `replay-${number}.yaml`;
  }

  /** `written` has a timeline entry's keys but for its time, as a file gives them. */
  add(atMs: number, written: object): void {
    const { folder, plan } = this;
    const json = JSON.stringify({ at: `${atMs}ms`, ...written }, (key, value: unknown) => {
      const path = typeof value === "string" && INPUT_KEY.test(key) && plan.inputs.get(value);
      return path ? folder.keepInput(path) : value;
    });
    this.unsure.push({ atMs, line: `  - ${json}\n` });
  }

  /** The run lasts at least this long. */
  reached(endMs: number): void {
    for (let next = this.unsure[0]; next && next.atMs < endMs; next = this.unsure[0]) {
      this.folder.appendText(this.name, next.line);
      this.unsure.shift();
      this.entries++;
    }
  }

  write(name: string, endMs: number, recorded: Recorded): void {
    const { folder, plan } = this;
    const experiment = {
      name,
      ...this.until(endMs),
      seed: plan.seed,
      controller: undefined,
      sweep: undefined,
      timeline: [],
    };
    const document = resolvedExperiment({ experiment, parameters: [] }, [plan], recorded, folder);
    document.delete("timeline");
    folder.prepend(this.name, `${yamlOf(document)}timeline:${this.entries > 0 ? "" : " []"}\n`);
  }

  /** A run that ended early keeps only the traffic that had begun, and no expectations. */
  private until(endMs: number): Experiment {
    const { point, plan } = this;
    const { experiment } = point;
    const expect = experiment.expect.filter((keys) => appliesTo(point, keys)).map(({ when: _, ...keys }) => keys);
    if (endMs === experiment.duration) return { ...experiment, expect };
    const begun = Object.entries(experiment.traffic).filter(([, { start }]) => start < endMs);
    const traffic = begun.map(([name, keys]): [string, typeof keys] => {
      const stop = keys.stop === undefined || keys.stop >= endMs ? undefined : keys.stop;
      // A port that is left out follows from the entry's place among all.
      const port = plan.streams.find((stream) => stream.traffic === name)?.port;
      return [name, { ...keys, stop, ...(port && { port }) }];
    });
    const withRows = plan.streams.filter((one) => one.hasPacketRows && one.startMs < endMs).map((one) => one.traffic);
    const packets = withRows.length > 0 ? [...new Set(withRows)] : undefined;
    return { ...experiment, duration: endMs, traffic: Object.fromEntries(traffic), packets, expect: [] };
  }
}
