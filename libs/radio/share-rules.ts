import { isDeepStrictEqual } from "node:util";
import { type cellApi, Share } from "#libs/contracts";
import { exhausted, invalid, Refusal } from "#libs/refusals";
import { bothWays, DIRECTIONS, type LinkDirection } from "./link.js";
import { remainderPercent, type SharePair } from "./shares.js";

type Kind = "slices" | "clients";

/** Checks a share for one direction, or without one for both, against those that its siblings hold. */
export function parseShareFor(
  given: Share,
  direction: LinkDirection | undefined,
  others: readonly SharePair[],
  kind: Kind,
): Share {
  if (direction === "uplink" && given.rateKbps > 0)
    throw invalid("BAD_SHARE", "only a downlink rate can be reserved; give the uplink a percentage");
  const held = bothWays((way) => others.map((other) => other[way]));
  const [fullest = "downlink"] = (direction ? [direction] : DIRECTIONS).toSorted(
    (a, b) => remainderPercent(held[a]) - remainderPercent(held[b]),
  );
  try {
    return parseShare(given, held[fullest], kind);
  } catch (error) {
    const isApart = direction || !isDeepStrictEqual(held.downlink, held.uplink);
    if (!(isApart && error instanceof Refusal && error.reason === "OVERBOOKED")) throw error;
    throw exhausted(error.reason, `in the ${fullest}, ${error.message}`);
  }
}

/** What a cell is told: the slices' shares by id, and the clients' by MSID. */
export function cellShares(
  slices: readonly (readonly [string, SharePair])[],
  clients: readonly (readonly [string, Share | undefined])[],
): cellApi.Shares {
  const isApart = slices.some(([, { downlink, uplink }]) => !isDeepStrictEqual(downlink, uplink));
  const inWay = (way: LinkDirection): Record<string, Share> => recordOf(slices.map(([id, pair]) => [id, pair[way]]));
  return {
    slices: inWay("downlink"),
    clients: recordOf(clients),
    uplink: isApart ? { slices: inWay("uplink") } : undefined,
  };
}

function recordOf(shares: readonly (readonly [string, Share | undefined])[]): Record<string, Share> {
  const all: Record<string, Share> = {};
  for (const [id, share] of shares) if (share) all[id] = Share.fromPartial(share);
  return all;
}

/** Checks a share against those that its siblings hold. A rate reservation gets the percentage that it amounts to. */
function parseShare(given: Share, others: readonly (Share | undefined)[], kind: Kind): Share {
  const share = Share.fromPartial(given);
  const { rateKbps, referenceRateKbps } = share;
  const isRate = rateKbps > 0 || referenceRateKbps > 0;
  if (isRate) {
    if (kind === "clients")
      throw invalid("BAD_SHARE", "only a slice reserves a rate; give the client a flow with a reserved rate");
    if (!(rateKbps > 0 && rateKbps <= referenceRateKbps)) {
      throw invalid(
        "BAD_SHARE",
        `${rateKbps} kbit/s of a reference rate of ${referenceRateKbps} is impossible; give both, the rate not the higher`,
      );
    }
    const percent = (100 * rateKbps) / referenceRateKbps;
    if (share.percent !== 0 && share.percent !== percent)
      throw invalid("BAD_SHARE", "a share is a percentage or a rate; give one of them");
    share.percent = percent;
  }
  if (!(share.percent >= 0 && share.percent <= 100))
    throw invalid("BAD_SHARE", `a share of ${share.percent}% is impossible; give 0 to 100`);
  requireRatios(share, kind);
  if (remainderPercent([...others, share]) >= 0) return share;
  const free = remainderPercent(others);
  const taken = remainderPercent([{ percent: free, capped: false }]);
  const asked = isRate
    ? `${rateKbps}/${referenceRateKbps} = ${Number(share.percent.toFixed(2))}%`
    : `${share.percent}%`;
  throw exhausted(
    "OVERBOOKED",
    `${asked} and the ${taken}% of other ${kind} exceed 100%; ask for at most ${free}%, or lower another share`,
  );
}

/** 3GPP TS 28.541: dedicated <= minimum <= maximum. */
function requireRatios({ percent, capped, rateKbps, dedicatedPercent, maximumPercent }: Share, kind: Kind): void {
  if (dedicatedPercent === undefined && maximumPercent === undefined) return;
  const refuse = (cause: string): Error => invalid("BAD_SHARE", cause);
  if (kind === "clients")
    throw refuse("only a slice has a dedicated or maximum ratio; give the client a share or a cap");
  if (rateKbps > 0) throw refuse("a reserved rate has no dedicated or maximum ratio; give a percentage instead");
  if (dedicatedPercent !== undefined && !(dedicatedPercent >= 0 && dedicatedPercent <= percent))
    throw refuse(`a dedicated ratio of ${dedicatedPercent}% does not fit a share of ${percent}%; give 0 to ${percent}`);
  if (maximumPercent === undefined) return;
  if (!(maximumPercent >= percent && maximumPercent <= 100))
    throw refuse(`a maximum ratio of ${maximumPercent}% does not fit a share of ${percent}%; give ${percent} to 100`);
  if (capped && maximumPercent !== percent) throw refuse("a cap makes the share the maximum; give one of the two");
}
