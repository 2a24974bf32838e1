// What the package exports as airslice/experiment.
export { type RunOptions, run, type SimulateOptions, type StepOptions, simulate, step } from "./carry-out.js";
export { IncompleteExperiment } from "./conduct.js";
export { type Action, type ExperimentInput, jsonSchema } from "./file/schema.js";
export { type LoadedExperiment, type LoadOptions, loadExperiment } from "./load.js";
export type { Figure, Verdict } from "./measure/figures.js";
export type { MetricName } from "./measure/metric-names.js";
export type { Progress } from "./mode.js";
export type { Judgement, Summary } from "./results/outcome.js";
export type { ExperimentResults, PointResults, RunResults } from "./results/results.js";
export type {
  AirtimeSample,
  CommandOutcome,
  DropCount,
  LinkSample,
  TrafficSample,
  TransferRow,
} from "./results/samples.js";
export type { LinkObservation, NodeObservation, Observation, SliceObservation } from "./stepping/observation.js";
export type { Stepper } from "./stepping/stepper.js";
