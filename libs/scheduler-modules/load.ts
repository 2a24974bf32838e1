import { statSync } from "node:fs";
import { pathToFileURL } from "node:url";
import { BUILT_IN, BUILT_IN_SCHEDULERS, immediate, type Schedulers, Watchdog } from "#libs/air";
import type { SchedulerModule } from "#libs/radio";
import { invalid } from "#libs/refusals";
import { causeOf } from "#libs/rpc";
import { loadTrial } from "./load-trial.js";
import { finishesWithin } from "./time-limit.js";

/** The URLs of the modules that have passed their trial, so that a sweep pays for it once. */
const tried = new Set<string>();

/**
 * Takes a built-in scheduler's name, or a module's absolute path. A module that has changed on disk is loaded anew.
 * One that hangs gives the built-in scheduler with a fault, and a file that is no scheduler module is refused.
 */
export function loadSchedulers(name: string, signal?: AbortSignal): Promise<Schedulers> {
  return load(name, signal).catch((error) => {
    signal?.throwIfAborted();
    throw invalid("BAD_SCHEDULER", `cannot use the scheduler ${name}: ${causeOf(error)}; mend the module`);
  });
}

/** For a setting that was accepted earlier. Its file may be gone or broken since, which must not stop the cells. */
export function restoreSchedulers(name: string): Promise<Schedulers> {
  return load(name).catch((error) => ({ ...BUILT_IN, name, fault: `no longer loads: ${causeOf(error)}` }));
}

async function load(name: string, signal?: AbortSignal): Promise<Schedulers> {
  const builtIn = BUILT_IN_SCHEDULERS.get(name);
  if (builtIn) return builtIn;
  const url = `${pathToFileURL(name)}?${statSync(name).mtimeMs}`;
  let fault = tried.has(url) ? undefined : await loadTrial(url, signal);
  if (fault) return { ...BUILT_IN, name, fault };
  tried.add(url);
  const module: SchedulerModule = await import(url);
  const watchdog = new Watchdog(finishesWithin, (_, reason) => {
    fault = reason;
  });
  watchdog.watch(() => checkExports(module, watchdog));
  return fault ? { ...BUILT_IN, name, fault } : { ...BUILT_IN, name, module };
}

function checkExports(module: SchedulerModule, watchdog: Watchdog): void {
  const made = (["createSliceScheduler", "createFlowScheduler"] as const).flatMap((create) => {
    watchdog.enter(module, create);
    return immediate(module[create]?.("downlink")) ?? [];
  });
  if (made.length === 0) throw new Error("it exports neither createSliceScheduler nor createFlowScheduler");
  if (made.some((scheduler) => typeof scheduler.divide !== "function"))
    throw new Error("its scheduler has no divide method");
}
