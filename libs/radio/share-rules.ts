import { Share } from "#libs/contracts";
import { exhausted, invalid } from "#libs/refusals";
import { remainderPercent } from "./shares.js";

/** Checks a share against those that its siblings hold. A rate reservation gets the percentage that it amounts to. */
export function parseShare(given: Share, others: readonly (Share | undefined)[], kind: "slices" | "clients"): Share {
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
