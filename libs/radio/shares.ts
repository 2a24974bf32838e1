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
