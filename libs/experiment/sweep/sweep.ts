import { rmSync } from "node:fs";
import { join } from "node:path";
import { BUILT_IN_SCHEDULERS } from "#libs/air";
import { VNTS } from "#libs/radio";
import type { Study } from "../file/study.js";
import type { Session } from "../mode.js";
import type { RunOrder } from "../perform.js";
import { changesOf, type Plan } from "../plan/plan.js";
import type { Results, RunApart } from "../results/results.js";
import { type ApartOrder, simulateApart } from "./apart.js";
import { usableJobs } from "./capacity.js";
import { Worker } from "./worker.js";

/** A worker has to start, and to compile its code anew. Each is worth that for this much work that nobody has begun. */
const WORTHWHILE_MS = 2000;
const REVIEW_MS = 50;
/** In the results folder, while runs wait for those before them. */
const WAITING_RUNS = ".waiting-runs";

export interface SweepParts {
  readonly study: Study;
  readonly session: Session;
  readonly results: Results;
  readonly orders: readonly RunOrder[];
  /** Tells the user that a run begins. */
  announce(order: RunOrder): void;
  /** Simulates the run that is the next in the results, straight into them. */
  simulateNext(order: RunOrder, session: Session): Promise<void>;
}

type Simulator = (order: RunOrder, session: Session) => Promise<void>;

/**
 * Simulates an experiment's runs side by side, in this process and in workers. The runs begin in their order, and join
 * the results in it, so those are the same as from one run after another.
 */
export class Sweep {
  private begun = 0;
  private finished = 0;
  private readonly underWay = new Map<RunOrder, AbortController>();
  /** By number: the runs that are finished, and wait for earlier ones. */
  private readonly waiting = new Map<number, { readonly order: RunOrder; readonly run: RunApart }>();
  private failure: { readonly number: number; readonly cause: unknown } | undefined;
  /** Each resolves when its worker is gone. */
  private readonly workers: Promise<void>[] = [];
  /** The workers that have no run until they are ready. */
  private readonly starting = new Set<Worker>();
  private readonly waitingFolder: string | undefined;

  constructor(private readonly parts: SweepParts) {
    const { folder } = parts.results.keeping;
    this.waitingFolder = folder && join(folder.path, WAITING_RUNS);
  }

  /** Without a number of jobs, it takes as many as pay. If it throws, the results have every run that was finished. */
  async perform(jobs: number | undefined): Promise<void> {
    const { orders, session } = this.parts;
    const { signal } = session;
    const interrupt = (): void => this.fail(0, signal.reason);
    signal.throwIfAborted();
    signal.addEventListener("abort", interrupt);
    const startMs = performance.now();
    const mayGrow = jobs === undefined && !session.plans.some(hasUsersCode);
    const review = mayGrow ? setInterval(() => this.grow(performance.now() - startMs), REVIEW_MS) : undefined;
    try {
      const own = this.keepBusy((order, ownSession) => this.simulateHere(order, ownSession));
      for (let job = 1; job < (jobs ?? 1) && this.hasMore; job++)
        this.workers.push(this.withWorker((worker) => this.employ(worker)).catch((cause) => this.fail(0, cause)));
      await own;
      clearInterval(review);
      for (const worker of this.starting) void worker.close();
      await Promise.all(this.workers);
      for (const { order, run } of [...this.waiting.values()].sort((a, b) => a.order.number - b.order.number))
        this.parts.results.adopt(order, run);
    } finally {
      signal.removeEventListener("abort", interrupt);
      if (this.waitingFolder) rmSync(this.waitingFolder, { recursive: true, force: true });
    }
    if (this.failure && this.parts.results.completed < orders.length) throw this.failure.cause;
  }

  private get hasMore(): boolean {
    return !this.failure && this.begun < this.parts.orders.length;
  }

  /** Adds the workers that would pay, by the time that the runs have taken so far. */
  private grow(elapsedMs: number): void {
    const { workers, underWay } = this;
    const left = this.parts.orders.length - this.begun;
    const runMs = (elapsedMs * underWay.size) / (this.finished + underWay.size);
    const wanted = Math.min(Math.floor((left * runMs) / WORTHWHILE_MS), underWay.size - 1 + left);
    if (!this.hasMore || wanted <= workers.length) return;
    const most = Math.min(wanted, usableJobs() - 1);
    // No run waits for a worker that nobody asked for, or fails because one cannot start.
    while (workers.length < most)
      workers.push(this.withWorker((worker) => this.employOnceReady(worker)).catch(() => {}));
  }

  private async withWorker(use: (worker: Worker) => Promise<void>): Promise<void> {
    const worker = new Worker(this.parts.study.source.copy());
    await use(worker).finally(() => worker.close());
  }

  private async employOnceReady(worker: Worker): Promise<void> {
    this.starting.add(worker);
    const isReady = await worker.isReady;
    if (this.starting.delete(worker) && isReady) await this.employ(worker);
  }

  private employ(worker: Worker): Promise<void> {
    return this.keepBusy(async (order, session) => {
      this.waiting.set(order.number, { order, run: await worker.simulate(this.apart(order), session) });
    });
  }

  private async simulateHere(order: RunOrder, session: Session): Promise<void> {
    const { study, results, simulateNext } = this.parts;
    if (order.number === results.completed + 1) await simulateNext(order, session);
    else this.waiting.set(order.number, { order, run: await simulateApart(study.source, this.apart(order), session) });
  }

  /** Gives it one run after another, until none is left or one has failed. */
  private async keepBusy(simulate: Simulator): Promise<void> {
    const { orders, session, announce } = this.parts;
    for (let order = orders[this.begun]; order && !this.failure; order = orders[this.begun]) {
      const stop = new AbortController();
      this.begun++;
      this.underWay.set(order, stop);
      try {
        announce(order);
        await simulate(order, { ...session, signal: stop.signal });
        this.finished++;
        this.adoptInOrder();
      } catch (cause) {
        this.fail(order.number, cause);
      }
      this.underWay.delete(order);
    }
  }

  private adoptInOrder(): void {
    const { waiting } = this;
    const { results } = this.parts;
    for (let next = waiting.get(results.completed + 1); next; next = waiting.get(results.completed + 1)) {
      waiting.delete(next.order.number);
      results.adopt(next.order, next.run);
      if (this.waitingFolder) rmSync(join(this.waitingFolder, `${next.order.number}`), { recursive: true });
    }
  }

  /** The runs before it go on, as they would have come first, and the earliest failure is the one that is told. */
  private fail(number: number, cause: unknown): void {
    if (this.failure && this.failure.number <= number) return;
    this.failure = { number, cause };
    for (const [order, stop] of this.underWay) if (order.number > number) stop.abort(cause);
  }

  private apart(order: RunOrder): ApartOrder {
    const { study, results } = this.parts;
    const folder = this.waitingFolder && join(this.waitingFolder, `${order.number}`);
    return {
      ...order,
      folder,
      keepsRows: results.keeping.keepRuns,
      isPlotted: !!folder && order.seed === study.seeds[0],
    };
  }
}

/** A controller or a scheduler module may carry something from one run to the next, in a file or a variable. */
function hasUsersCode(plan: Plan): boolean {
  const isModule = (scheduler: string): boolean => scheduler !== VNTS && !BUILT_IN_SCHEDULERS.has(scheduler);
  return (
    !!plan.controller ||
    changesOf(plan).some((change) => change.kind === "cell" && isModule(change.cell.site.scheduler))
  );
}
