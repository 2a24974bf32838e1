import type { Share } from "#libs/contracts";
import { remainderPercent } from "./shares.js";

/** Percentages are kept to a millionth. */
export const PERCENT_ROUNDING = 1e-6;

export interface OwnedSlice {
  readonly id: string;
  readonly owner: string;
  /** Of all its owner's slices together; 100 for none. */
  readonly airtimeLimitPercent: number;
  /** The slices of a run have its cells to themselves. */
  readonly run?: string;
}

export interface SliceGrant {
  /** What the slice can count on in each cell. */
  readonly percent: number;
  /**
   * What cells are told. Cells know no users, so each slice of a user with a limit has a share there, whether it asked
   * for one or not. The slices without one split the remainder.
   */
  readonly inCell: Share | undefined;
  /** Its owner's limit is the reason that it has no more. */
  readonly isLimited: boolean;
}

/**
 * Divides a cell among all the slices, by id. Shares come first. The slices without one get equal parts of the rest,
 * as far as their owners' limits go, and what a limit cuts off goes to the others.
 */
export function sliceGrants<Slice extends OwnedSlice>(
  slices: readonly Slice[],
  shareOf: (slice: Slice) => Share | undefined,
): Map<string, SliceGrant> {
  const runs = [...new Set(slices.map(({ run }) => run))];
  return new Map(
    runs.flatMap((run) => [
      ...divideCell(
        slices.filter((slice) => slice.run === run),
        shareOf,
      ),
    ]),
  );
}

function divideCell<Slice extends OwnedSlice>(
  slices: readonly Slice[],
  shareOf: (slice: Slice) => Share | undefined,
): Map<string, SliceGrant> {
  const byOwner = new Map<string, Slice[]>();
  for (const slice of slices) {
    const own = byOwner.get(slice.owner) ?? [];
    own.push(slice);
    byOwner.set(slice.owner, own);
  }

  const grants = new Map<string, SliceGrant>();
  const unshared: { readonly slice: Slice; readonly mostPercent: number }[] = [];
  for (const own of byOwner.values()) {
    const limit = Math.min(...own.map(({ airtimeLimitPercent }) => airtimeLimitPercent));
    const asked = own.reduce((sum, slice) => sum + (shareOf(slice)?.percent ?? 0), 0);
    // A home of an earlier version may hold a limit that is below its user's shares.
    const isOver = asked > limit + PERCENT_ROUNDING;
    const mostPercent = Math.max(0, limit - asked) / own.filter((slice) => !shareOf(slice)).length;
    for (const slice of own) {
      const share = shareOf(slice);
      const inCell = share && isOver ? scaled(share, limit / asked) : share;
      if (inCell) grants.set(slice.id, { percent: inCell.percent, inCell, isLimited: isOver });
      else unshared.push({ slice, mostPercent: limit < 100 ? mostPercent : Number.POSITIVE_INFINITY });
    }
  }

  let left = Math.max(0, remainderPercent(Array.from(grants.values(), ({ inCell }) => inCell)));
  let equalPart = left / unshared.length;
  unshared.sort((a, b) => a.mostPercent - b.mostPercent || 0);
  for (const [index, { slice, mostPercent }] of unshared.entries()) {
    const isLimited = mostPercent < equalPart;
    const percent = Math.min(mostPercent, equalPart);
    const inCell = { percent, capped: false, rateKbps: 0, referenceRateKbps: 0 };
    grants.set(slice.id, { percent, inCell: Number.isFinite(mostPercent) ? inCell : undefined, isLimited });
    if (!isLimited) continue;
    left -= percent;
    equalPart = left / (unshared.length - index - 1);
  }
  return grants;
}

function scaled(share: Share, factor: number): Share {
  const { percent, rateKbps, dedicatedPercent } = share;
  return {
    ...share,
    percent: percent * factor,
    rateKbps: Math.floor(rateKbps * factor),
    ...(dedicatedPercent && { dedicatedPercent: dedicatedPercent * factor }),
  };
}
