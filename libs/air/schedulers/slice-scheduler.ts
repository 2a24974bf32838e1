import type { SliceClaim, SliceScheduler } from "#libs/radio";

const ROUNDING = 1e-6;

interface Account {
  claim: SliceClaim;
  /** Slots that it has earned and not had yet, or has had and not earned yet. */
  credit: number;
  /** What it could still earn in this frame. */
  wanted: number;
  granted: number;
  urgency: number;
}

/**
 * Divides every frame among the slices by their shares. It counts slots and never bytes, so a bad channel costs only
 * the slice that has it. Airtime that a slice does not want goes to the others and is not owed back, so nobody can
 * save up and then crowd out a neighbour.
 */
export class ShareScheduler implements SliceScheduler {
  private readonly accounts = new WeakMap<SliceClaim, Account>();

  /** A slice saves up for a burst of `minBurstSlots`. */
  constructor(private readonly minBurstSlots: number) {}

  divide(claims: readonly SliceClaim[], slots: number, sharedSlots: number): number[] {
    let pool = slots;
    const accounts = claims.map((claim) => {
      const account = this.accountOf(claim);
      account.credit = Math.min(account.credit - claim.spentSlots, claim.demandSlots);
      account.wanted = claim.demandSlots - account.credit;
      if (claim.capped) account.wanted = Math.min(account.wanted, (sharedSlots * claim.percent) / 100);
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
    pay(
      accounts.filter(({ claim }) => claim.demandSlots > 0),
      slots,
      this.minBurstSlots,
    );
    return accounts.map((account) => account.granted);
  }

  debtSlots(claim: SliceClaim): number {
    return Math.max(0, -this.accountOf(claim).credit);
  }

  private accountOf(claim: SliceClaim): Account {
    let account = this.accounts.get(claim);
    if (!account) {
      account = { claim, credit: 0, wanted: 0, granted: 0, urgency: 0 };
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

/** Turns credit into whole bursts. Slots that others are saving up go to the largest slice, as an advance. */
function pay(accounts: Account[], slots: number, minBurstSlots: number): void {
  let left = slots;
  const grant = (account: Account, wanted: number): void => {
    const granted = Math.min(wanted, left, account.claim.demandSlots - account.granted);
    account.granted += granted;
    account.credit -= granted;
    left -= granted;
  };
  for (const account of accounts) {
    const { demandSlots, percent } = account.claim;
    account.urgency =
      account.credit + ROUNDING >= demandSlots ? Number.MAX_VALUE : account.credit / Math.max(percent, ROUNDING);
  }
  for (const account of accounts.sort((a, b) => b.urgency - a.urgency)) {
    const earned = Math.floor(account.credit + ROUNDING);
    if (Math.min(earned, left) >= Math.min(minBurstSlots, account.claim.demandSlots)) grant(account, earned);
  }
  if (left === 0) return;
  const size = ({ granted, claim }: Account): number => (granted > 0 ? claim.percent : -1);
  for (const account of accounts.sort((a, b) => size(b) - size(a))) {
    const worthABurst = account.granted > 0 || left >= Math.min(minBurstSlots, account.claim.demandSlots);
    if (!account.claim.capped && worthABurst) grant(account, left);
  }
}
