import { Mcs, mcsLabel, NR_MCS_CODES } from "#libs/contracts";
import { efficiencyOfCqi, type LinkAdaptation, type LinkDirection, MAX_CQI, type McsEntry } from "#libs/radio";
import type { NrRules } from "./air-rules.js";
import { efficiencyOf, mcsTable, type Scheme } from "./mcs.js";

// Fitted to Sionna's simulated curves for both tables: 10% of blocks fail this far above Shannon's bound.
const GAP_DB = 1.3;
const GAP_DB_A_BIT = 0.2;
const DECADES_A_DB = 2.5;
const ODDS_AT_TEN_PERCENT = 1 / 9;

/** The outer loop's step after a failed block, and the most that it takes off a report. */
const MARGIN_STEP_DB = 0.05;
const MAX_MARGIN_DB = 15;
const LONGEST_LOOK_MS = 20;
const ROUNDING_DB = 0.01;

/** The layers share the power. */
function receiverSnrDb(efficiency: number, layers: number): number {
  return 10 * Math.log10(layers * (2 ** efficiency - 1)) + GAP_DB + GAP_DB_A_BIT * efficiency;
}

export function blockErrorRate(mcs: McsEntry, cinrDb: number): number {
  return 1 / (1 + 10 ** (DECADES_A_DB * (cinrDb - mcs.receiverSnrDb)) / ODDS_AT_TEN_PERCENT);
}

/** The downlink's MCS follows the client's CQI. The base station measures the uplink itself, and so has every MCS there. */
export function linkAdaptation(
  direction: LinkDirection,
  { nr }: NrRules,
  layers: number,
  bytesPerSlotOf: (scheme: Scheme) => number,
): LinkAdaptation {
  const { schemes, mcsOfCqi } = mcsTable(nr.mcsTable);
  const target = nr.blerTargetPercent / 100;
  const targetOdds = target / (1 - target);
  const headroomDb = Math.log10(ODDS_AT_TEN_PERCENT / targetOdds) / DECADES_A_DB;
  const table = schemes.map((scheme, index): McsEntry => {
    const [code, snrDb] = [NR_MCS_CODES[index] ?? Mcs.UNSPECIFIED, receiverSnrDb(efficiencyOf(scheme), layers)];
    return {
      name: mcsLabel(code) ?? "",
      code,
      bytesPerSlot: bytesPerSlotOf(scheme),
      receiverSnrDb: snrDb,
      switchingCinrDb: snrDb + headroomDb,
    };
  });
  const [slowest, fastest] = [table[0], table.at(-1)];
  if (!slowest || !fastest) throw new RangeError("an MCS table is empty");
  const minCinrDb = receiverSnrDb(efficiencyOfCqi(1), layers) + headroomDb;
  const byCqi = mcsOfCqi.map((index) => table[index] ?? slowest);
  const cqiFromDb = byCqi.map((mcs, index) => (index === 0 ? minCinrDb : mcs.switchingCinrDb));
  // In table 1, MCS 17 carries less than MCS 16.
  const rising = table.filter((mcs, index) => mcs.receiverSnrDb > (table[index - 1]?.receiverSnrDb ?? -Infinity));
  const choices = direction === "downlink" ? byCqi : rising;
  return {
    table,
    mostRobust: slowest,
    fastest,
    minCinrDb,
    reportMs: Math.min(LONGEST_LOOK_MS, nr.cqiPeriodMs),
    feedback: {
      periodMs: nr.cqiPeriodMs,
      delayMs: nr.cqiDelayMs,
      cqiAt: (cinrDb) => (direction === "downlink" ? cqiFromDb.findLastIndex((db) => cinrDb >= db) + 1 : undefined),
      marginAfter: (marginDb, isDamaged) =>
        Math.max(0, Math.min(MAX_MARGIN_DB, marginDb + MARGIN_STEP_DB * (isDamaged ? 1 : -targetOdds))),
    },
    choose: (cinrDb) => choices.findLast((mcs) => cinrDb >= mcs.switchingCinrDb) ?? slowest,
    /** Where that CQI's scheme just meets the target, or comes as near to it as the CQI reaches. */
    cinrFor(given) {
      const cqi = Math.max(1, Math.min(MAX_CQI, Math.round(given)));
      const [ownDb = 0, nextDb = Infinity] = [byCqi[cqi - 1]?.switchingCinrDb, cqiFromDb[cqi]];
      return Math.min(ownDb + ROUNDING_DB, nextDb - ROUNDING_DB);
    },
    blockErrorRate,
  };
}
