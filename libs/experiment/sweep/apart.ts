import type { Source } from "../file/source.js";
import type { Session } from "../mode.js";
import { perform, type RunOrder } from "../perform.js";
import { makePlan } from "../plan/make-plan.js";
import { ResultsFolder } from "../results/folder.js";
import { ReplayDraft } from "../results/replay.js";
import type { RunApart } from "../results/results.js";
import { RunBook } from "../results/run-book.js";
import { onSimulator, simulation } from "../simulation/simulate.js";

/** A run that cannot write to the results yet, since runs before it are still under way. */
export interface ApartOrder extends RunOrder {
  /** A new folder for its tables, if the results have any. */
  readonly folder: string | undefined;
  readonly keepsRows: boolean;
  readonly isPlotted: boolean;
}

export async function simulateApart(source: Source, order: ApartOrder, session: Session): Promise<RunApart> {
  const { number, point, seed, keepsRows, isPlotted } = order;
  const plan = makePlan(source, point, seed);
  const folder = order.folder === undefined ? undefined : new ResultsFolder(order.folder, "");
  let replay: ReplayDraft | undefined;
  const openBook = (): RunBook => {
    folder?.rollBack();
    replay = folder && plan.controller && new ReplayDraft();
    return new RunBook(point, plan, { number, mode: simulation.name, folder, keepsRows, isPlotted, replay });
  };
  const record = (await perform(onSimulator(session), session, { source, plan, openBook })).conclude();
  folder?.commit();
  return { record, tables: folder?.tables() ?? [], replay: replay && { entries: replay.entries, inputs: plan.inputs } };
}
