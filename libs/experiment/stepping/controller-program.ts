import { type ChildProcessByStdio, spawn } from "node:child_process";
import { createRequire } from "node:module";
import { delimiter, dirname, join } from "node:path";
import type { Readable, Writable } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import { causeOf } from "#libs/rpc";
import type { Session } from "../mode.js";
import type { PlannedController } from "../plan/plan.js";
import { linesOf, parseLine, type Reply } from "./lines.js";
import type { Observation } from "./observation.js";
import type { Controller } from "./steering.js";

/** After this much silence, the user is told what the run is waiting for. */
const PATIENCE_MS = 10_000;
/** After its input has closed, it has this long to save what it has learnt; and after SIGTERM, so long to go. */
const EXIT_MS = { asked: 30_000, terminated: 1000 } as const;

/** An experiment's controller: a program that reads observations on its standard input, and prints actions. */
export class ControllerProgram implements Controller {
  readonly mayRetry = false;
  private readonly child: ChildProcessByStdio<Writable, Readable, null>;
  private readonly lines: AsyncGenerator<string>;
  /** Resolves with how it ended, or with "" if that was well. */
  private readonly ended: Promise<string>;
  private readonly patience: NodeJS.Timeout;
  private pending: Promise<Reply> | undefined;
  private isAwaited = false;
  private timeS = 0;

  constructor(
    private readonly planned: PlannedController,
    seed: number,
    private readonly session: Session,
  ) {
    const [program, ...args] = planned.command;
    const ownPackage = join(dirname(createRequire(import.meta.url).resolve("airslice/package.json")), "python");
    const env = {
      ...process.env,
      AIRSLICE_SEED: `${seed}`,
      PYTHONUNBUFFERED: "1",
      PYTHONPATH: [process.env.PYTHONPATH, ownPackage].filter(Boolean).join(delimiter),
    };
    // In a group of its own, so that what a command's shell has started ends with it.
    this.child = spawn(program, args, { cwd: planned.folder, env, stdio: ["pipe", "pipe", "inherit"], detached: true });
    this.child.stdin.on("error", () => {});
    this.lines = linesOf(this.child.stdout.setEncoding("utf8"));
    this.ended = new Promise((resolve) => {
      this.child.once("error", (error) => resolve(`did not start: ${causeOf(error)}`));
      this.child.once("exit", (status, signal) =>
        resolve(status === 0 ? "" : `ended with ${signal ?? `status ${status}`}`),
      );
    });
    session.signal.addEventListener("abort", this.interrupt);
    this.patience = setTimeout(() => {
      const message = `Waiting for ${planned.name} to answer the line for ${this.timeS} s. Does it flush its output?`;
      if (this.isAwaited) session.onProgress({ kind: "controller", message });
    }, PATIENCE_MS).unref();
  }

  tell(observation: Observation): void {
    this.pending = undefined;
    this.timeS = observation.timeS;
    this.child.stdin.write(`${JSON.stringify(observation)}\n`);
  }

  reply(): Promise<Reply> {
    this.pending ??= this.read();
    return this.pending;
  }

  /** Closes its input, and waits for it. Returns a note if it did not end well. */
  async close(isPatient: boolean): Promise<string | undefined> {
    clearTimeout(this.patience);
    this.child.stdin.end();
    void this.discardOutput();
    const inTime = isPatient ? await this.endWithin(EXIT_MS.asked) : undefined;
    this.signalGroup("SIGTERM");
    await this.endWithin(EXIT_MS.terminated);
    this.interrupt();
    this.session.signal.removeEventListener("abort", this.interrupt);
    const how = inTime ?? "did not end, and was killed";
    return how ? `Warning: after a run, the controller ${this.planned.name} ${how}.` : undefined;
  }

  private async read(): Promise<Reply> {
    this.isAwaited = true;
    this.patience.refresh();
    const { value: line } = await this.lines.next().catch(() => ({ value: undefined }));
    this.isAwaited = false;
    this.session.signal.throwIfAborted();
    if (typeof line !== "string") {
      const how = (await this.endWithin(EXIT_MS.terminated)) ?? "closed its output";
      throw new Error(
        `at ${this.timeS} s, the controller ${this.planned.name} ${how || "ended"}; it must answer every line`,
      );
    }
    const reply = parseLine(line);
    if (reply.kind === "reset" || reply.kind === "end")
      return { kind: "malformed", error: 'reset and close are for "airslice step"; the experiment sets its own runs' };
    // The next line would be taken for the answer to the next observation, and every action would come late.
    if (reply.kind === "malformed" && !line.trimStart().startsWith("{"))
      throw new Error(
        `the controller ${this.planned.name} printed ${JSON.stringify(line.slice(0, 60))}, which is no action; print other text to standard error`,
      );
    return reply;
  }

  private async discardOutput(): Promise<void> {
    while (!(await this.lines.next().catch(() => ({ done: true }))).done);
  }

  private async endWithin(ms: number): Promise<string | undefined> {
    const timer = new AbortController();
    const late = sleep(ms, undefined, { signal: timer.signal }).catch(() => undefined);
    return Promise.race([this.ended, late]).finally(() => timer.abort());
  }

  private readonly interrupt = (): void => {
    this.signalGroup("SIGKILL");
    this.child.stdout.destroy();
  };

  private signalGroup(signal: NodeJS.Signals): void {
    try {
      if (this.child.pid) process.kill(-this.child.pid, signal);
    } catch {
      this.child.kill(signal);
    }
  }
}
