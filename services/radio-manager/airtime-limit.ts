import type { radioApi, Share, sliceApi } from "#libs/contracts";
import { DIRECTIONS, type LinkDirection, PERCENT_ROUNDING, type SharePair } from "#libs/radio";
import { exhausted, invalid, notNow } from "#libs/refusals";
import { hasGuarantees, surveySlice } from "./admission-control.js";
import type { RadioParts } from "./parts.js";

/** Refuses a share that would take a slice's owner past their limit. */
export function requireWithinLimit(
  pairOf: (slice: sliceApi.Slice) => SharePair,
  slice: sliceApi.Slice,
  slices: readonly sliceApi.Slice[],
  share: Share,
  direction: LinkDirection,
): void {
  const siblings = slices.filter(({ id, owner }) => owner === slice.owner && id !== slice.id);
  const held = siblings.reduce((sum, other) => sum + (pairOf(other)[direction]?.percent ?? 0), 0);
  if (held + share.percent <= slice.airtimeLimitPercent + PERCENT_ROUNDING) return;
  throw exhausted(
    "OVER_LIMIT",
    `${percentText(share.percent)} and the ${percentText(held)} of ${slice.owner}'s other slices exceed their limit of ${slice.airtimeLimitPercent}%; ask for less, or have an administrator raise it`,
  );
}

/**
 * Refuses a limit below what a user holds: their shares as granted, and their guarantees. The part of a slice without a
 * share is not held, since any new slice cuts it. It takes no lock, for slice-manager may ask under its own. A share
 * that is set in between is cut to the limit.
 */
export async function checkAirtimeLimit(parts: RadioParts, limit: radioApi.CheckAirtimeLimitRequest): Promise<void> {
  const { sliceManager, shares, records } = parts;
  const { sliceIds, percent } = limit;
  if (!(percent >= 0 && percent <= 100))
    throw invalid("BAD_LIMIT", `an airtime limit of ${percent}% is impossible; give 0 to 100`);
  const { slices } = await sliceManager.listSlices({});
  const own = slices.filter(({ id }) => sliceIds.includes(id));
  for (const direction of DIRECTIONS) {
    const grants = shares.grants(slices, direction);
    const holdings = own
      .filter((slice) => shares.of(slice)[direction])
      .map(({ id, name }) => ({ name, granted: grants.get(id)?.percent ?? 0 }));
    const held = holdings.reduce((sum, { granted }) => sum + granted, 0);
    if (held > percent + PERCENT_ROUNDING) {
      const each = holdings.map(({ name, granted }) => `${name} ${percentText(granted)}`).join(", ");
      throw notNow(
        "BELOW_USE",
        `${own[0]?.owner} holds ${percentText(held)} of the airtime in shares (${each}), which is more than ${percent}%; lower them first with "airslice radio share"`,
      );
    }
  }
  for (const { id } of own.filter((slice) => hasGuarantees(records.ofSlice(slice.id)))) {
    const obstacle = (await surveySlice(parts, id))({ limit });
    if (obstacle)
      throw notNow("BELOW_USE", `under a limit of ${percent}%, ${obstacle}; uninstall a class first, or allow more`);
  }
}

function percentText(percent: number): string {
  return `${Number(percent.toFixed(6))}%`;
}
