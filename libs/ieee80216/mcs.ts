import { type LinkSettings, MCS_CODES, Mcs, type McsName, mcsName } from "#libs/contracts";
import { type Complete, efficiencyOfCqi, interpolate, type LinkAdaptation, MAX_CQI, type McsEntry } from "#libs/radio";
import { FRAME_MS } from "./numerology.js";

/** Slowest first. The switching points are the defaults of NEC's base station. */
const SCHEMES = [
  { name: "qpsk-1/2", bytesPerSlot: 6, receiverSnrDb: 5, switchingCinrDb: 10 },
  { name: "qpsk-3/4", bytesPerSlot: 9, receiverSnrDb: 8, switchingCinrDb: 14 },
  { name: "16qam-1/2", bytesPerSlot: 12, receiverSnrDb: 10.5, switchingCinrDb: 18 },
  { name: "16qam-3/4", bytesPerSlot: 18, receiverSnrDb: 14, switchingCinrDb: 22 },
  { name: "64qam-1/2", bytesPerSlot: 18, receiverSnrDb: 16, switchingCinrDb: 23 },
  { name: "64qam-2/3", bytesPerSlot: 24, receiverSnrDb: 18, switchingCinrDb: 25 },
  { name: "64qam-3/4", bytesPerSlot: 27, receiverSnrDb: 20, switchingCinrDb: 27 },
  { name: "64qam-5/6", bytesPerSlot: 30, receiverSnrDb: 22, switchingCinrDb: 28 },
] as const;

function entryOf(scheme: (typeof SCHEMES)[number]): WimaxMcs {
  return { ...scheme, code: MCS_CODES[scheme.name] };
}

export type WimaxMcs = McsEntry & { readonly name: McsName };

export const MOST_ROBUST_MCS: WimaxMcs = entryOf(SCHEMES[0]);
const FASTEST_MCS: WimaxMcs = entryOf(SCHEMES[7]);
export const MCS_TABLE: readonly WimaxMcs[] = [MOST_ROBUST_MCS, ...SCHEMES.slice(1, -1).map(entryOf), FASTEST_MCS];

/** QPSK 1/2, sent four times and twice. Each doubling halves a slot's bytes and gains 3 dB. */
const REPEATED: readonly McsEntry[] = [
  { repetition: 4, gainDb: 6, switchingCinrDb: 8 },
  { repetition: 2, gainDb: 3, switchingCinrDb: 9 },
].map(({ repetition, gainDb, switchingCinrDb }) => ({
  name: `${MOST_ROBUST_MCS.name}x${repetition}`,
  code: MOST_ROBUST_MCS.code,
  repetition,
  bytesPerSlot: MOST_ROBUST_MCS.bytesPerSlot / repetition,
  receiverSnrDb: MOST_ROBUST_MCS.receiverSnrDb - gainDb,
  switchingCinrDb,
}));

/** All that have a threshold, in the order of NEC's list. */
export const MCS_WITH_REPETITION: readonly McsEntry[] = [...REPEATED, ...MCS_TABLE];

const HYSTERESIS_DB = 1;
const SYMBOLS_A_SLOT = 48;

/** Each switching point stands halfway between the efficiencies of its two schemes. At the ends, blocks are seldom lost. */
const CINR_BY_EFFICIENCY: readonly (readonly [number, number])[] = [
  [efficiencyOfCqi(1), MOST_ROBUST_MCS.receiverSnrDb + 1],
  ...MCS_TABLE.flatMap(({ bytesPerSlot, switchingCinrDb }, index) => {
    const slower = MCS_TABLE[index - 1]?.bytesPerSlot ?? bytesPerSlot;
    return slower < bytesPerSlot ? [[(4 * (slower + bytesPerSlot)) / SYMBOLS_A_SLOT, switchingCinrDb] as const] : [];
  }),
  [efficiencyOfCqi(MAX_CQI), FASTEST_MCS.switchingCinrDb + 2],
];

/** 1% at the receiver's SNR, and the odds fall tenfold with each dB. */
export function blockErrorRate(mcs: McsEntry, cinrDb: number): number {
  return 1 / (1 + 99 * 10 ** (cinrDb - mcs.receiverSnrDb));
}

export function linkAdaptation(rules: Complete<LinkSettings>): LinkAdaptation {
  const { profiles, adaptation, repetition, thresholdsDb, overheadPercent, receiverLossDb } = rules;
  const table = (repetition && adaptation ? MCS_WITH_REPETITION : MCS_TABLE)
    .filter(({ code }) => profiles.includes(code))
    .map((mcs) => ({
      ...mcs,
      bytesPerSlot: mcs.bytesPerSlot * (1 - (overheadPercent[mcsName(mcs.code) ?? ""] ?? 0) / 100),
      receiverSnrDb: mcs.receiverSnrDb + receiverLossDb,
      switchingCinrDb: thresholdsDb[mcs.name] ?? mcs.switchingCinrDb,
    }));
  const firstProfile = profiles.find((code) => code !== Mcs.UNSPECIFIED);
  const choices = adaptation ? table : table.filter(({ code }) => code === firstProfile);
  const [slowest = MOST_ROBUST_MCS] = choices;
  return {
    table,
    mostRobust: MOST_ROBUST_MCS,
    fastest: choices.at(-1) ?? slowest,
    // A station stays in the cell while management messages reach it, whatever the profiles of its data.
    minCinrDb:
      receiverLossDb + Math.min(...(repetition ? MCS_WITH_REPETITION : MCS_TABLE).map((mcs) => mcs.receiverSnrDb)),
    reportMs: 4 * FRAME_MS,

    /** Goes up at a switching point, and down only 1 dB below it, so that a CINR that hovers there does not flap. */
    choose(cinrDb, before) {
      const current = before && choices.find(({ name }) => name === before.name);
      if (current && cinrDb < current.switchingCinrDb && cinrDb >= current.switchingCinrDb - HYSTERESIS_DB)
        return current;
      return choices.findLast((mcs) => cinrDb >= mcs.switchingCinrDb) ?? slowest;
    },

    cinrFor: (cqi) => interpolate(CINR_BY_EFFICIENCY, efficiencyOfCqi(cqi)),
    blockErrorRate,
  };
}
