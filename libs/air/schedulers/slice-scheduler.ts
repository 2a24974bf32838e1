import type { SliceClaim, SliceScheduler } from "#libs/radio";
import { type Account, isBounded, payOut, ROUNDING } from "./payout.js";

/**
 * Divides every frame among the slices by their shares. It counts slots and never bytes, so a bad channel costs only
 * the slice that has it. Airtime that a slice does not want goes to the others and is not owed back, so nobody can
 * save up and then crowd out a neighbour.
 */
export class ShareScheduler implements SliceScheduler {
  private readonly accounts = new WeakMap<SliceClaim, Account>();

  /** A slice saves up for a burst of `minBurstSlots`. */
  constructor(private readonly minBurstSlots: number) {}

  divide(claims: readonly SliceClaim[], slots: number, sharedSlots: number, maxBursts = Infinity): number[] {
    let pool = slots;
    const accounts = claims.map((claim) => {
      const account = this.accountOf(claim);
      account.credit = Math.min(account.credit - claim.spentSlots, claim.demandSlots);
      account.wanted = claim.demandSlots - account.credit;
      if (isBounded(claim)) account.wanted = Math.min(account.wanted, (sharedSlots * claim.maximumPercent) / 100);
      account.granted = 0;
      pool -= account.credit;
      return account;
    });
    const wanting = accounts.filter((account) => account.wanted > 0);
    const unclaimed = earn(
      wanting.filter(({ claim }) => claim.percent > 0),
      pool,
      ({ claim }) => claim.percent,
    );
    if (unclaimed > 0)
      earn(
        wanting.filter(({ claim }) => claim.percent === 0),
        unclaimed,
        () => 1,
      );
    const busy = accounts.filter(({ claim }) => claim.demandSlots > 0);
    payOut(busy, { slots, maxBursts, minBurstSlots: this.minBurstSlots });
    return accounts.map((account) => account.granted);
  }

  debtSlots(claim: SliceClaim): number {
    return Math.max(0, -this.accountOf(claim).credit);
  }

  private accountOf(claim: SliceClaim): Account {
    let account = this.accounts.get(claim);
    if (!account) {
      account = { claim, credit: 0, wanted: 0, granted: 0, urgency: 0, waited: 0 };
      this.accounts.set(claim, account);
    }
    return account;
  }
}

/** Weighted max-min fairness, in fractions of slots. Returns what nobody wants. */
function earn(accounts: readonly Account[], pool: number, weightOf: (account: Account) => number): number {
  let left = pool;
  let hungry = accounts;
  while (left > ROUNDING && hungry.length > 0) {
    const level = left / hungry.reduce((sum, account) => sum + weightOf(account), 0);
    for (const account of hungry) {
      const earned = Math.min(account.wanted, level * weightOf(account));
      account.credit += earned;
      account.wanted -= earned;
      left -= earned;
    }
    hungry = hungry.filter((account) => account.wanted > ROUNDING);
  }
  return left > ROUNDING ? left : 0;
}
