import type { Share, ShareRecord } from "#libs/contracts";
import type { LinkDirection } from "./link.js";

/** A slice's share of each direction. */
export type SharePair = Readonly<Record<LinkDirection, Share | undefined>>;

export const NO_SHARES: SharePair = { downlink: undefined, uplink: undefined };

/** Without a direction, the share replaces both. */
export function withShare(
  before: SharePair,
  share: Share | undefined,
  direction: LinkDirection | undefined,
): SharePair {
  return direction ? { ...before, [direction]: share } : { downlink: share, uplink: share };
}

export function pairOf({ share, uplink }: Partial<ShareRecord> = {}): SharePair {
  return { downlink: share, uplink: uplink ? uplink.share : share };
}

export interface AirtimeShare {
  readonly percent: number;
  readonly capped: boolean;
}

/** Percentages are kept to a millionth, so that 33.3 + 33.3 + 33.4 leaves nothing over and nothing short. */
export function remainderPercent(shares: Iterable<AirtimeShare | undefined>): number {
  let taken = 0;
  for (const share of shares) taken += share?.percent ?? 0;
  return Math.round((100 - taken) * 1e6) / 1e6 + 0;
}

/** What one of `siblings` can count on: its share, or else an equal part of what the others leave. */
export function grantedPercent(own: AirtimeShare | undefined, siblings: readonly (AirtimeShare | undefined)[]): number {
  if (own) return own.percent;
  const unshared = siblings.filter((share) => share === undefined).length;
  return Math.max(0, remainderPercent(siblings)) / Math.max(1, unshared);
}
