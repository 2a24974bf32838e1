export { labelOf } from "./file/study.js";
export * from "./public.js";
export { amountText, boundText, EXPECTATION_HEADING, expectationRow, summaryGrid } from "./results/outcome.js";
