import type { SliceScheduling } from "#libs/contracts";
import { invalid, quoted } from "#libs/refusals";

/** What a slice can choose to divide its slots with. The first is the cell's own. */
export const FLOW_SCHEDULERS = ["fair", "round-robin", "proportional-fair", "max-rate", "earliest-deadline"] as const;
export const MAX_SLICE_PRIORITY = 7;

export type FlowSchedulerName = (typeof FLOW_SCHEDULERS)[number];

export interface SchedulingChange {
  readonly scheduler?: string | undefined;
  readonly priority?: number | undefined;
}

/** Checks a change, and applies it. Undefined stands for the defaults. */
export function changedScheduling(
  before: SliceScheduling | undefined,
  { scheduler: asked = before?.scheduler, priority = before?.priority ?? 0 }: SchedulingChange,
): SliceScheduling | undefined {
  const [usual] = FLOW_SCHEDULERS;
  const scheduler = asked || usual;
  if (!FLOW_SCHEDULERS.some((name) => name === scheduler))
    throw invalid("BAD_SCHEDULER", `a slice has no scheduler ${quoted(scheduler)}; give ${FLOW_SCHEDULERS.join(", ")}`);
  if (priority > MAX_SLICE_PRIORITY)
    throw invalid(
      "BAD_SCHEDULER",
      `a slice's priority of ${priority} is out of range; give 0 to ${MAX_SLICE_PRIORITY}`,
    );
  return scheduler === usual && priority === 0 ? undefined : { scheduler, priority };
}
