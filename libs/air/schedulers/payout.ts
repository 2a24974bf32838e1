import type { SliceClaim } from "#libs/radio";

// Slices earn fractions of slots, and are paid in whole bursts.

export const ROUNDING = 1e-6;
const FEW_SLICES = 16;

export interface Account {
  claim: SliceClaim;
  /** Slots that it has earned and not had yet, or has had and not earned yet. */
  credit: number;
  /** What it could still earn in this frame. */
  wanted: number;
  granted: number;
  urgency: number;
  /** The frames for which the limit on bursts has kept it waiting. */
  waited: number;
}

interface FrameLimits {
  readonly slots: number;
  readonly maxBursts: number;
  /** A slice saves up for a burst of this size. */
  readonly minBurstSlots: number;
}

export function isBounded({ capped, maximumPercent }: SliceClaim): boolean {
  return capped || maximumPercent < 100;
}

function isBusy({ claim }: Account): boolean {
  return claim.demandSlots > 0;
}

/** As a stable sort, whose set-up costs more than ordering a cell's few slices. */
function mostUrgentFirst(accounts: Account[]): Account[] {
  if (accounts.length > FEW_SLICES) return accounts.sort((a, b) => b.urgency - a.urgency);
  accounts.forEach((account, index) => {
    let at = index;
    for (; at > 0; at--) {
      const before = accounts[at - 1];
      if (!before || before.urgency >= account.urgency) break;
      accounts[at] = before;
    }
    accounts[at] = account;
  });
  return accounts;
}

/** Sets what each of these slices is granted. */
export function payOut(all: readonly Account[], { slots, maxBursts, minBurstSlots }: FrameLimits): void {
  const accounts = all.every(isBusy) ? all.slice() : all.filter(isBusy);
  const served = accounts.length > maxBursts ? longestWaiting(accounts, maxBursts, minBurstSlots) : accounts;
  let left = pay(served, slots, minBurstSlots);
  // In a frame with few grants, what is being saved up is too much for one slice to take.
  const hasFewGrants = Number.isFinite(maxBursts);
  if (left > 0 && !hasFewGrants) left = advanceToLargest(served, left, minBurstSlots);
  if (left < (hasFewGrants ? 1 : minBurstSlots)) return;
  let [saved, earnings] = [0, 0];
  for (const { credit, granted, claim } of accounts) {
    saved += credit;
    if (granted < claim.demandSlots) earnings += (slots * claim.percent) / 100;
  }
  // Savings that nobody may borrow would take the place of the next frame's earnings, and at worst stop every slice.
  if (hasFewGrants || saved + earnings >= slots + minBurstSlots) advanceEvenly(served, saved, left, minBurstSlots);
}

/** As many as there are grants for: those that have waited longest for the size of their shares. */
function longestWaiting(accounts: readonly Account[], count: number, minBurstSlots: number): Account[] {
  for (const account of accounts) {
    const { credit, claim } = account;
    const isDue = credit + ROUNDING >= Math.min(minBurstSlots, claim.demandSlots);
    account.urgency = isDue
      ? ++account.waited * Math.max(claim.percent, ROUNDING)
      : Math.min(0, credit - minBurstSlots);
  }
  const chosen = accounts.toSorted((a, b) => b.urgency - a.urgency).slice(0, count);
  for (const account of chosen) account.waited = 0;
  return chosen;
}

/** Returns the slots that it got. */
function grant(account: Account, slots: number): number {
  const granted = Math.min(slots, account.claim.demandSlots - account.granted);
  account.granted += granted;
  account.credit -= granted;
  return granted;
}

/** Turns credit into whole bursts, and returns the slots that are left. */
function pay(accounts: Account[], slots: number, minBurstSlots: number): number {
  let left = slots;
  for (const account of accounts) {
    const { demandSlots, percent } = account.claim;
    account.urgency =
      account.credit + ROUNDING >= demandSlots ? Number.MAX_VALUE : account.credit / Math.max(percent, ROUNDING);
  }
  for (const account of mostUrgentFirst(accounts)) {
    const earned = Math.min(Math.floor(account.credit + ROUNDING), left);
    if (earned >= Math.min(minBurstSlots, account.claim.demandSlots)) left -= grant(account, earned);
  }
  return left;
}

/**
 * Advances the slots that are left, each time to the slice that is furthest behind, so that none strays far from its
 * share. A slice with a maximum gets them only while the slices together have earned more than they have had.
 */
function advanceEvenly(served: readonly Account[], savedSlots: number, slots: number, minBurstSlots: number): void {
  const stepOf = ({ granted, claim }: Account): number =>
    Math.min(granted > 0 ? 1 : minBurstSlots, claim.demandSlots - granted);
  let [left, saved] = [slots, savedSlots];
  while (left > 0) {
    let [next, nextLag]: [Account | undefined, number] = [undefined, Number.NEGATIVE_INFINITY];
    for (const account of served) {
      const step = stepOf(account);
      const isEntitled = account.claim.percent > 0 || account.credit > ROUNDING;
      const isOpen = step > 0 && step <= left && isEntitled && (saved >= step / 2 || !isBounded(account.claim));
      if (isOpen && account.credit - step / 2 > nextLag) [next, nextLag] = [account, account.credit - step / 2];
    }
    if (!next) return;
    const given = grant(next, stepOf(next));
    left -= given;
    saved -= given;
  }
}

/** Slots that others are saving up go to the largest slice, as an advance. Returns those that are still left. */
function advanceToLargest(accounts: Account[], slots: number, minBurstSlots: number): number {
  let left = slots;
  const size = ({ granted, claim }: Account): number => (granted > 0 ? claim.percent : -1);
  for (const account of accounts.sort((a, b) => size(b) - size(a))) {
    const worthABurst = account.granted > 0 || left >= Math.min(minBurstSlots, account.claim.demandSlots);
    if (!isBounded(account.claim) && worthABurst) left -= grant(account, left);
  }
  return left;
}
