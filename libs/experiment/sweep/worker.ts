import { type ChildProcess, fork } from "node:child_process";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { causeOf } from "#libs/rpc";
import type { SourceCopy } from "../file/source.js";
import type { Session } from "../mode.js";
import type { RunApart } from "../results/results.js";
import type { ApartOrder } from "./apart.js";
import type { FromWorker, ToWorker } from "./messages.js";

/** A worker that was told to stop or to end is killed after this long. A module's timer may hold it up for ever. */
const PATIENCE_MS = 3000;

/**
 * Another process that simulates runs. A thread would not do: the time limit for scheduler modules goes by the
 * process's use of the processor, and a module may change or end its process.
 */
export class Worker {
  /** False if it ended first. */
  readonly isReady: Promise<boolean>;
  private readonly child: ChildProcess;
  /** Resolves with how. */
  private readonly ended: Promise<string>;
  private hasRun = false;

  constructor(private readonly source: SourceCopy) {
    const root = dirname(createRequire(import.meta.url).resolve("airslice/package.json"));
    const child = fork(join(root, "dist/programs/sweep-worker/main.js"), {
      execArgv: [],
      serialization: "advanced",
      stdio: ["ignore", "inherit", "inherit", "ipc"],
    });
    this.child = child;
    this.ended = new Promise((resolve) => {
      child.on("error", (error) => child.pid === undefined && resolve(`did not start: ${causeOf(error)}`));
      child.once("close", (status, signal) => resolve(`ended with ${signal ?? `status ${status}`}`));
    });
    const greeted = new Promise<boolean>((resolve) => child.once("message", () => resolve(true)));
    this.isReady = Promise.race([greeted, this.ended.then(() => false)]);
  }

  /** Once a run was stopped, it takes no other. */
  async simulate(order: ApartOrder, { signal, onProgress }: Session): Promise<RunApart> {
    const isReady = await this.isReady;
    signal.throwIfAborted();
    const stop = (): void => {
      this.tell({ kind: "stop" });
      this.killSoon();
    };
    signal.addEventListener("abort", stop);
    try {
      return await new Promise<RunApart>((resolve, reject) => {
        const fail = (cause: string): void => reject(signal.aborted ? signal.reason : new Error(cause));
        void this.ended.then((how) => fail(`the process for run ${order.number} ${how}; try with fewer jobs`));
        this.child.on("message", (message: FromWorker) => {
          if (message.kind === "done") resolve(message.run);
          else if (message.kind === "failed") fail(message.cause);
          else if (message.kind === "progress") Promise.resolve(message.progress).then(onProgress).catch(reject);
        });
        if (!isReady) return;
        if (!this.hasRun) this.tell({ kind: "source", copy: this.source });
        this.hasRun = true;
        this.tell({ kind: "run", order });
      });
    } finally {
      signal.removeEventListener("abort", stop);
      this.child.removeAllListeners("message");
    }
  }

  /** Resolves once it is gone. */
  async close(): Promise<void> {
    if (!this.hasRun) this.child.kill("SIGKILL");
    else this.tell({ kind: "end" });
    this.killSoon();
    await this.ended;
  }

  private tell(message: ToWorker): void {
    if (this.child.connected) this.child.send(message);
  }

  private killSoon(): void {
    setTimeout(() => this.child.kill("SIGKILL"), PATIENCE_MS).unref();
  }
}
