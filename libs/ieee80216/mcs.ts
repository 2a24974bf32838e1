import { MCS_CODES, type McsName } from "#libs/contracts";
import { efficiencyOfCqi, interpolate, type LinkAdaptation, MAX_CQI, type McsEntry } from "#libs/radio";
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

export const LINK_ADAPTATION: LinkAdaptation = {
  table: MCS_TABLE,
  mostRobust: MOST_ROBUST_MCS,
  fastest: FASTEST_MCS,
  minCinrDb: MOST_ROBUST_MCS.receiverSnrDb,
  reportMs: 4 * FRAME_MS,

  /** Goes up at a switching point, and down only 1 dB below it, so that a CINR that hovers there does not flap. */
  choose(cinrDb, current) {
    if (current && cinrDb < current.switchingCinrDb && cinrDb >= current.switchingCinrDb - HYSTERESIS_DB)
      return current;
    return MCS_TABLE.findLast((mcs) => cinrDb >= mcs.switchingCinrDb) ?? MOST_ROBUST_MCS;
  },

  cinrFor: (efficiency) => interpolate(CINR_BY_EFFICIENCY, efficiency),

  /** 1% at the receiver's SNR, and the odds fall tenfold with each dB. */
  blockErrorRate: (mcs, cinrDb) => 1 / (1 + 99 * 10 ** (cinrDb - mcs.receiverSnrDb)),
};
