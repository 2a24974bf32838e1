import type { Source } from "./file/source.js";
import type { Point } from "./file/study.js";
import type { Job, Session, Shelf, Stage } from "./mode.js";
import type { Plan } from "./plan/plan.js";
import type { RunBook } from "./results/run-book.js";
import { ControllerProgram } from "./stepping/controller-program.js";
import { Steering } from "./stepping/steering.js";

/** One of the runs that an experiment asks for. */
export interface RunOrder {
  /** From 1. */
  readonly number: number;
  readonly point: Point;
  readonly seed: number;
}

export interface Performance {
  readonly source: Source;
  readonly plan: Plan;
  readonly shelf?: Shelf | undefined;
  /** Called for each attempt. */
  openBook(): RunBook;
}

/** Carries out one run, with its controller if it has one. */
export async function perform(
  stage: Stage,
  session: Session,
  { source, plan, shelf, openBook }: Performance,
): Promise<RunBook> {
  let book: RunBook | undefined;
  let program: ControllerProgram | undefined;
  const begin: Job["begin"] = () => {
    void program?.close(false);
    book = openBook();
    // It starts before a testbed's set-up, which gives it time to load.
    program = plan.controller && new ControllerProgram(plan.controller, plan.seed, session);
    return { recording: book.recording, pilot: program && new Steering(source, plan, program, book) };
  };
  await stage.perform({ plan, shelf, begin }).catch(async (error: unknown) => {
    await program?.close(false);
    throw error;
  });
  const note = await program?.close(true);
  if (!book) throw new Error("the run never began");
  if (note) book.notes.push(note);
  return book;
}
