import { z } from "zod";
import { causeOf } from "#libs/rpc";
import { ChangeSet, TimelineEntry } from "../file/schema.js";
import { ACTION, type Source } from "../file/source.js";
import { timeText } from "../file/values.js";
import type { LiveRun, Pilot } from "../mode.js";
import type { Moment, Plan, Replanner } from "../plan/plan.js";
import type { RunBook } from "../results/run-book.js";
import type { Reply } from "./lines.js";
import { type Observation, observe } from "./observation.js";

/** In real time, a controller that is silent for this long at the end has not just missed the last interval. */
const SILENCE_MS = 1000;

/** Whoever decides the changes. It is told an observation, then asked for a reply, in turn. */
export interface Controller {
  /** With false, a refused reply counts as no change, so that one which is repeated cannot stop the clock. */
  readonly mayRetry: boolean;
  tell(observation: Observation): void;
  /** Until it is told again, it gives the same reply. */
  reply(): Promise<Reply>;
}

/** Steers one run by a controller's replies. */
export class Steering implements Pilot {
  /** Once the run is over: its last observation, if the controller was still thinking then. */
  untold: Observation | undefined;
  private readonly replanner: Replanner;
  private toldNotes = 0;

  constructor(
    private readonly source: Source,
    private readonly plan: Plan,
    private readonly controller: Controller,
    private readonly book: RunBook | undefined,
  ) {
    this.replanner = plan.replanner();
  }

  async steer(run: LiveRun): Promise<void> {
    const { controller } = this;
    const { recording } = run;
    let snapshot = run.first;
    let seen = observe(recording, snapshot, snapshot, 0);
    let refusals = 0;
    controller.tell(this.withNotes(run, seen));
    while (!seen.done) {
      const reply = await (run.over ? untilOver(run, controller.reply()) : controller.reply());
      if (reply?.kind === "reset" || reply?.kind === "end") return;
      const heardMs = run.nowMs();
      const error =
        reply && (reply.kind === "malformed" ? reply.error : await this.act(run, reply.action, snapshot.atMs));
      if (error && controller.mayRetry) {
        controller.tell({ ...seen, error });
        continue;
      }
      if (error && refusals++ === 0)
        recording.notes.add(`Warning: the controller had a line refused, first at ${timeText(heardMs)}: ${error}.`);
      const lateMs = Math.max(0, run.nowMs() - snapshot.atMs);
      if (!reply && lateMs > Math.max(SILENCE_MS, 2 * this.plan.intervalMs))
        recording.notes.add(`Warning: the controller gave no answer from ${timeText(snapshot.atMs)} to the run's end.`);
      const before = snapshot;
      snapshot = await run.next(Math.max(heardMs, before.atMs));
      seen = observe(recording, before, snapshot, lateMs);
      const told = this.withNotes(run, error ? { ...seen, error } : seen);
      if (reply) controller.tell(told);
      else this.untold = told;
    }
  }

  /** The controller's changes may have left no room for it. It is then left out, which ends nothing. */
  async follow(run: LiveRun, { atMs, keys, path, changes: planned }: Moment): Promise<void> {
    try {
      const { changes, commit } = this.replanner.plan(keys, path);
      // A testbed has been sent the long traces of the planned ones.
      const channels = planned.filter(({ kind }) => kind === "channel");
      await run.change(
        changes.map((change) => (change.kind === "channel" && channels.shift()) || change),
        atMs,
      );
      commit();
      const { at: _, ...written } = z.encode(TimelineEntry, keys);
      this.book?.replay?.add(atMs, written);
    } catch (error) {
      run.recording.notes.add(`Warning: the timeline's entry at ${timeText(atMs)} was left out: ${causeOf(error)}.`);
    }
  }

  /** Returns why the action was refused, if it was. */
  private async act(run: LiveRun, action: object, seenMs: number): Promise<string | undefined> {
    if (Object.keys(action).length === 0) return undefined;
    return run.inTurn(async () => {
      const { book } = this;
      const atMs = Math.max(seenMs, run.nowMs());
      let error: string | undefined;
      try {
        const keys = this.source.parse(ChangeSet, action, [ACTION]);
        // In real time it can come when the last interval is all but read. It then has nothing left to change.
        if (atMs >= this.plan.durationMs) return undefined;
        const { changes, commit } = this.replanner.plan({ at: atMs, ...keys }, [ACTION]);
        if (changes.length === 0) return undefined;
        await run.change(changes, atMs);
        commit();
      } catch (refusal) {
        error = causeOf(refusal);
      }
      if (!error) book?.replay?.add(atMs, action);
      const lateMs = Math.max(0, run.nowMs() - seenMs);
      book?.files?.action({ timeS: seenMs / 1000, lateMs, action: textOf(action), error });
      return error;
    });
  }

  private withNotes({ recording: { notes } }: LiveRun, observation: Observation): Observation {
    if (notes.size === this.toldNotes) return observation;
    const news = [...notes].slice(this.toldNotes);
    this.toldNotes = notes.size;
    return { ...observation, notes: news };
  }
}

function textOf(action: object): string {
  try {
    return JSON.stringify(action);
  } catch {
    return "(nested too deeply to write)";
  }
}

/** Undefined if the run is over first. */
function untilOver({ over }: LiveRun, reply: Promise<Reply>): Promise<Reply | undefined> {
  return new Promise((resolve, reject) => {
    const giveUp = (): void => resolve(undefined);
    if (over?.aborted) giveUp();
    over?.addEventListener("abort", giveUp);
    reply.then(resolve, reject).finally(() => over?.removeEventListener("abort", giveUp));
  });
}
