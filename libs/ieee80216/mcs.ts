/** Slowest first. The switching points are the defaults of NEC's base station. */
export const MCS_TABLE = [
  { name: "qpsk-1/2", bytesPerSlot: 6, receiverSnrDb: 5, switchingCinrDb: 10 },
  { name: "qpsk-3/4", bytesPerSlot: 9, receiverSnrDb: 8, switchingCinrDb: 14 },
  { name: "16qam-1/2", bytesPerSlot: 12, receiverSnrDb: 10.5, switchingCinrDb: 18 },
  { name: "16qam-3/4", bytesPerSlot: 18, receiverSnrDb: 14, switchingCinrDb: 22 },
  { name: "64qam-1/2", bytesPerSlot: 18, receiverSnrDb: 16, switchingCinrDb: 23 },
  { name: "64qam-2/3", bytesPerSlot: 24, receiverSnrDb: 18, switchingCinrDb: 25 },
  { name: "64qam-3/4", bytesPerSlot: 27, receiverSnrDb: 20, switchingCinrDb: 27 },
  { name: "64qam-5/6", bytesPerSlot: 30, receiverSnrDb: 22, switchingCinrDb: 28 },
] as const;

export type McsEntry = (typeof MCS_TABLE)[number];
export type McsName = McsEntry["name"];

export const MOST_ROBUST_MCS: McsEntry = MCS_TABLE[0];
export const FASTEST_MCS: McsEntry = MCS_TABLE[7];

/** What a receiver needs for QPSK 1/2. Below it a client is out of range. */
export const MIN_CINR_DB = 5;

const HYSTERESIS_DB = 1;

export function mcsForCinr(cinrDb: number): McsEntry {
  return MCS_TABLE.findLast((mcs) => cinrDb >= mcs.switchingCinrDb) ?? MOST_ROBUST_MCS;
}

/** Goes up at a switching point, and down only 1 dB below it, so that a CINR that hovers there does not flap. */
export function adaptMcs(current: McsEntry, cinrDb: number): McsEntry {
  const holds = cinrDb < current.switchingCinrDb && cinrDb >= current.switchingCinrDb - HYSTERESIS_DB;
  return holds ? current : mcsForCinr(cinrDb);
}

/** The chance that a block of 1400 bytes is lost: 1% at the receiver's SNR, and the odds fall tenfold with each dB. */
export function blockErrorRate(mcs: McsEntry, cinrDb: number): number {
  return 1 / (1 + 99 * 10 ** (cinrDb - mcs.receiverSnrDb));
}
