import type { SliceClaim, SliceScheduler } from "#libs/radio";
import { type Account, isBounded, payOut, ROUNDING } from "./payout.js";

/**
 * Divides every frame among the slices by their shares. It counts slots and never bytes, so a bad channel costs only
 * the slice that has it. Airtime that a slice does not want goes to the others and is not owed back, so nobody can
 * save up and then crowd out a neighbour.
 */
export class ShareScheduler implements SliceScheduler {
  private readonly accounts = new WeakMap<SliceClaim, Account>();
  private lastAccounts: readonly Account[] = [];

  /** A slice saves up for a burst of `minBurstSlots`. */
  constructor(private readonly minBurstSlots: number) {}

  divide(claims: readonly SliceClaim[], slots: number, sharedSlots: number, maxBursts = Infinity): number[] {
    const accounts = this.accountsOf(claims);
    let pool = slots;
    for (const account of accounts) {
      const { claim } = account;
      account.credit = Math.min(account.credit - claim.spentSlots, claim.demandSlots);
      account.wanted = claim.demandSlots - account.credit;
      if (isBounded(claim)) account.wanted = Math.min(account.wanted, (sharedSlots * claim.maximumPercent) / 100);
      account.granted = 0;
      pool -= account.credit;
    }
    const unclaimed = earn(accounts, pool, byShare);
    if (unclaimed > 0) earn(accounts, unclaimed, withoutShare);
    payOut(accounts, { slots, maxBursts, minBurstSlots: this.minBurstSlots });
    return accounts.map((account) => account.granted);
  }

  debtSlots(claim: SliceClaim): number {
    return Math.max(0, -this.accountOf(claim).credit);
  }

  /** The claims of one frame are mostly those of the last, which saves looking each up. */
  private accountsOf(claims: readonly SliceClaim[]): readonly Account[] {
    const last = this.lastAccounts;
    if (last.length !== claims.length || last.some(({ claim }, index) => claim !== claims[index]))
      this.lastAccounts = claims.map((claim) => this.accountOf(claim));
    return this.lastAccounts;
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

function byShare({ claim }: Account): number {
  return claim.percent;
}

function withoutShare({ claim }: Account): number {
  return claim.percent === 0 ? 1 : 0;
}

/** Weighted max-min fairness, in fractions of slots. Returns what nobody wants. */
function earn(accounts: readonly Account[], pool: number, weightOf: (account: Account) => number): number {
  let left = pool;
  for (let least = 0; left > ROUNDING; least = ROUNDING) {
    let weights = 0;
    for (const account of accounts) if (account.wanted > least) weights += weightOf(account);
    if (weights === 0) return left;
    const level = left / weights;
    for (const account of accounts) {
      const earned = account.wanted > least ? Math.min(account.wanted, level * weightOf(account)) : 0;
      account.credit += earned;
      account.wanted -= earned;
      left -= earned;
    }
  }
  return 0;
}
