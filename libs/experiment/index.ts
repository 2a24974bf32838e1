export { labelOf } from "./file/study.js";
export * from "./public.js";
export { amountText, boundText, EXPECTATION_HEADING, expectationRow, summaryGrid } from "./results/outcome.js";
export type { ShellResults, ShellTraffic } from "./shell/shell.js";
export type { ShellLink } from "./shell/shell-experiment.js";
export { linesOf } from "./stepping/lines.js";

/** It is loaded on demand, so that a simulation needs nothing of gRPC or Linux. */
export function loadShell(): Promise<typeof import("./shell/shell.js")> {
  return import("./shell/shell.js");
}
