import type { Carrier, FlowScheduler, LinkDirection, SchedulerModule, SliceScheduler } from "#libs/radio";
import { QosScheduler } from "./flow-scheduler.js";
import { NvsScheduler } from "./nvs.js";
import { ShareScheduler } from "./slice-scheduler.js";
import { PriorityScheduler } from "./strict-priority.js";

/** A scheduler that airslice brings along. It divides whatever a user's module leaves to it. */
export interface BuiltInScheduler {
  /** Whether the frame is divided among slices at all. */
  readonly slicing: boolean;
  /** Without lending, every slice is capped, and an idle one without a share keeps its part of the remainder. */
  readonly lends: boolean;
  createSliceScheduler(carrier: Carrier, direction: LinkDirection): SliceScheduler;
  createFlowScheduler(carrier: Carrier): FlowScheduler;
}

/** What a cell's `scheduler` setting stands for. */
export interface Schedulers {
  readonly name: string;
  readonly builtIn: BuiltInScheduler;
  readonly module: SchedulerModule;
  /** Why the built-in scheduler stands in for the module from the start. It continues "the scheduler PATH ...". */
  readonly fault?: string;
}

const SLICES: BuiltInScheduler = {
  slicing: true,
  lends: true,
  createSliceScheduler: ({ minBurstSlots }, direction) => new ShareScheduler(minBurstSlots[direction]),
  createFlowScheduler: () => new QosScheduler("slots"),
};

/** The others, by what they do otherwise. */
const VARIANTS: Readonly<Record<string, Partial<BuiltInScheduler>>> = {
  none: { slicing: false, createFlowScheduler: () => new QosScheduler("bytes") },
  nvs: { createSliceScheduler: ({ frameMs }) => new NvsScheduler(frameMs) },
  static: { lends: false },
  priority: { createSliceScheduler: ({ minBurstSlots }, direction) => new PriorityScheduler(minBurstSlots[direction]) },
};

/** The default, which also takes over from a module that fails. */
export const BUILT_IN: Schedulers = { name: "slices", builtIn: SLICES, module: {} };

/** The names that a cell's `scheduler` setting takes, besides a module's path. */
export const BUILT_IN_SCHEDULERS: ReadonlyMap<string, Schedulers> = new Map([
  [BUILT_IN.name, BUILT_IN],
  ...Object.entries(VARIANTS).map(
    ([name, own]) => [name, { name, builtIn: { ...SLICES, ...own }, module: {} }] as const,
  ),
]);
