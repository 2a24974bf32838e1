import { SchedulerFault, valueText } from "./scheduler-fault.js";

/** What subtracting fractions of slots may leave below 0, or above the frame. */
const ROUNDING = 1e-6;

export interface Claim {
  readonly demandSlots: number;
}

export function demandOf(claims: readonly Claim[]): number {
  let slots = 0;
  for (const { demandSlots } of claims) slots += demandSlots;
  return slots;
}

/**
 * Refuses what a module's `divide` returned unless it is a number of slots for each claim. A module may grant a claim's
 * whole demand or the whole frame, and leave the cutting to the cell. An idle claim gets nothing whatever its grant, so
 * dividing by a total demand of 0 does no harm.
 */
export function checkGrants(grants: readonly number[], claims: readonly Claim[], frameSlots: number): void {
  if (!(Array.isArray(grants) || ArrayBuffer.isView(grants)) || grants.length !== claims.length)
    throw new SchedulerFault(
      `returned ${valueText(grants)} from divide, which is not a list of one number for each claim (${claims.length})`,
    );
  for (let index = 0; index < claims.length; index++) {
    const demandSlots = claims[index]?.demandSlots ?? 0;
    const grant = grants[index];
    if (demandSlots === 0) continue;
    if (typeof grant !== "number" || !(grant >= -ROUNDING))
      throw new SchedulerFault(`granted ${valueText(grant)}, which is no number of slots`);
    if (grant > Math.max(demandSlots, frameSlots) + ROUNDING)
      throw new SchedulerFault(`granted ${grant} slots for a demand of ${demandSlots}, in a frame of ${frameSlots}`);
  }
}
