import { causeOf } from "#libs/rpc";
import { IncompleteExperiment, openFolder, shelfOf, versionsWith } from "../conduct.js";
import { plainCopy } from "../file/object-source.js";
import type { Action } from "../file/schema.js";
import type { Point } from "../file/study.js";
import type { LoadedExperiment } from "../load.js";
import { Recording } from "../measure/recording.js";
import type { Mode, Progress, Stage } from "../mode.js";
import { makePlan } from "../plan/make-plan.js";
import type { ResultsFolder } from "../results/folder.js";
import { type ExperimentResults, Results } from "../results/results.js";
import type { RunBook } from "../results/run-book.js";
import { Exchange } from "./exchange.js";
import { parseLine, type Reply, replyOf } from "./lines.js";
import type { Observation } from "./observation.js";
import { Steering } from "./steering.js";

export interface SteppingOptions {
  /** An empty or new folder for the results, or true for results/NAME-step. Without it nothing is kept. */
  readonly out?: string | true;
  /** Ends the run at once, and cleans up. `close` ends it with its results. */
  readonly signal?: AbortSignal;
  readonly onProgress?: (progress: Progress) => void;
}

/** An experiment that goes on one interval at a time. A refused call resolves too, with `error` in its observation. */
export interface Stepper {
  /** The latest. At first, that of time 0. */
  readonly observation: Observation;
  /** Makes the changes, and lets an interval pass. */
  step(action?: Action): Promise<Observation>;
  /** Ends the run, and begins another at time 0. */
  reset(seed: number): Promise<Observation>;
  /** As `step` or `reset`, for a line of JSON. One that closes the stepper has no answer. */
  answer(line: string): Promise<Observation | undefined>;
  /** Ends the run, and cleans up. There are results if `out` asked for them and an interval has passed. */
  close(): Promise<ExperimentResults | undefined>;
  /** Settles as `close` does, also when the run fails between calls. */
  readonly closed: Promise<ExperimentResults | undefined>;
}

export async function openStepper(
  experiment: LoadedExperiment,
  mode: Mode,
  options: SteppingOptions,
): Promise<Stepper> {
  const { signal = new AbortController().signal, onProgress = () => {} } = options;
  const { study, plans } = experiment;
  const [point] = study.points;
  const varied = study.parameters.filter((key) => key !== "controller" && !key.startsWith("controller."));
  const open = varied.find((key) => study.points.some(({ values }) => values.get(key) !== point?.values.get(key)));
  if (open || !point)
    throw study.source.fault(["sweep"], `steps follow one run; choose its value with --set ${open}=VALUE`);
  if (plans.some(({ controller }) => controller))
    onProgress({
      kind: "controller",
      message: "The experiment's own controller is not started: your lines take its place",
    });
  const folder = openFolder(experiment, mode, options.out, { isStepped: true });
  const exchange = new Exchange();
  const episodes = new Episodes(experiment, point, folder, exchange);
  const abort = (): void => exchange.fail(signal.reason);
  signal.addEventListener("abort", abort);
  const closed = mode
    .open({ plans, signal, onProgress }, (stage) => episodes.perform(stage, mode))
    .then(
      () => episodes.conclude(),
      (cause: unknown) => episodes.fail(cause),
    )
    .finally(() => signal.removeEventListener("abort", abort));
  closed.then(
    () => exchange.fail(new Error("the stepper is closed")),
    (error: unknown) => exchange.fail(error),
  );
  // A call that fails waits for the clean-up, and gives the failure that names the results.
  const orFailure = (answer: Promise<Observation>): Promise<Observation> =>
    answer.catch((error: unknown) => closed.then(() => Promise.reject(error)));
  const send = (reply: Reply): Promise<Observation> => orFailure(exchange.send(reply));
  const close = (): typeof closed => {
    exchange.send({ kind: "end" }).catch(() => {});
    return closed;
  };
  const first = await orFailure(exchange.first);
  return {
    get observation() {
      return exchange.latest ?? first;
    },
    step(action = {}) {
      try {
        return send(replyOf(plainCopy(action, [])));
      } catch (error) {
        return send({ kind: "malformed", error: causeOf(error) });
      }
    },
    reset: (seed) => send(replyOf({ reset: seed })),
    answer(line) {
      const reply = parseLine(line);
      return reply.kind === "end" ? close().then(() => undefined) : send(reply);
    },
    close,
    closed,
  };
}

/** The runs of a stepper: the first, and one for each reset. */
class Episodes {
  private results: Results | undefined;

  constructor(
    private readonly experiment: LoadedExperiment,
    private readonly point: Point,
    private readonly folder: ResultsFolder | undefined,
    private readonly exchange: Exchange,
  ) {}

  async perform(stage: Stage, mode: Mode): Promise<void> {
    const { study } = this.experiment;
    const { folder } = this;
    const recorded = { mode: mode.name, versions: versionsWith(stage.versions) };
    this.results = folder && new Results(study, recorded, { folder, keepRuns: false, isStepped: true });
    let next: Reply = { kind: "reset", seed: study.experiment.seed };
    while (next.kind === "reset") next = await this.afterEnd(await this.episode(stage, next.seed));
  }

  conclude(): ExperimentResults | undefined {
    if (this.results?.completed) return this.results.finish(this.experiment.plans);
    this.folder?.abandon();
    return undefined;
  }

  fail(cause: unknown): never {
    this.results?.notes.add(`A later run was not completed: ${causeOf(cause)}`);
    const results = this.conclude();
    if (!results) throw cause;
    throw new IncompleteExperiment(`${causeOf(cause)}; the runs before it are in ${results.folder}`, results, {
      cause,
    });
  }

  /** Returns the last observation, if the caller has yet to get it. */
  private async episode(stage: Stage, seed: number): Promise<Observation | undefined> {
    const { results, point, exchange } = this;
    const { source } = this.experiment.study;
    const plan = makePlan(source, point, seed);
    const number = (results?.completed ?? 0) + 1;
    let book: RunBook | undefined;
    let pilot: Steering | undefined;
    await stage.perform({
      plan,
      shelf: shelfOf(this.folder, number > 1 ? number : undefined),
      begin() {
        if (pilot)
          throw new Error("the process was held up within a scheduler module's frame, and steps cannot start again");
        book = results?.begin(point, plan);
        pilot = new Steering(source, plan, exchange, book);
        return { recording: book?.recording ?? new Recording(plan), pilot };
      },
    });
    if (book && book.recording.samples > 0) results?.complete(book);
    return pilot?.untold;
  }

  /** Answers whatever comes until a reset or the end, which it returns. */
  private async afterEnd(untold: Observation | undefined): Promise<Reply> {
    const { exchange } = this;
    for (let last = untold; ; last = undefined) {
      const reply = await exchange.reply();
      if (reply.kind === "reset" || reply.kind === "end") return reply;
      const { latest } = exchange;
      const error =
        reply.kind === "malformed" ? reply.error : 'the run is over; send {"reset": SEED}, or close the input';
      // The run ended in real time while the caller was thinking, which no controller can avoid.
      if (last) exchange.tell(reply.kind === "action" ? last : { ...last, error });
      else if (latest) exchange.tell({ ...latest, notes: undefined, error });
    }
  }
}
