import { statSync } from "node:fs";
import { pathToFileURL } from "node:url";
import type { SchedulerModule } from "#libs/ieee80216";
import { causeOf } from "#libs/rpc";
import { invalid } from "#libs/service-kit";

export interface Schedulers {
  readonly name: string;
  /** Whether the frame is divided among slices at all. */
  readonly slicing: boolean;
  readonly module: SchedulerModule;
}

export const BUILT_IN: Schedulers = { name: "slices", slicing: true, module: {} };

/** Takes "slices", "none", or a module's absolute path. A module that has changed on disk is loaded anew. */
export async function loadSchedulers(name: string): Promise<Schedulers> {
  if (name === "slices" || name === "none") return { name, slicing: name === "slices", module: {} };
  try {
    const module: SchedulerModule = await import(`${pathToFileURL(name)}?${statSync(name).mtimeMs}`);
    const made = [module.createSliceScheduler?.("downlink"), module.createFlowScheduler?.("downlink")].filter(
      (one) => one !== undefined,
    );
    if (made.length === 0) throw new Error("it exports neither createSliceScheduler nor createFlowScheduler");
    if (made.some((scheduler) => typeof scheduler.divide !== "function"))
      throw new Error("its scheduler has no divide method");
    return { name, slicing: true, module };
  } catch (error) {
    throw invalid("BAD_SCHEDULER", `cannot use the scheduler ${name}: ${causeOf(error)}; mend the module`);
  }
}
