/** Slowest first. The switching points are the defaults of NEC's base station. */
export const MCS_TABLE = [
  { name: "qpsk-1/2", bytesPerSlot: 6, switchingCinrDb: 10 },
  { name: "qpsk-3/4", bytesPerSlot: 9, switchingCinrDb: 14 },
  { name: "16qam-1/2", bytesPerSlot: 12, switchingCinrDb: 18 },
  { name: "16qam-3/4", bytesPerSlot: 18, switchingCinrDb: 22 },
  { name: "64qam-1/2", bytesPerSlot: 18, switchingCinrDb: 23 },
  { name: "64qam-2/3", bytesPerSlot: 24, switchingCinrDb: 25 },
  { name: "64qam-3/4", bytesPerSlot: 27, switchingCinrDb: 27 },
  { name: "64qam-5/6", bytesPerSlot: 30, switchingCinrDb: 28 },
] as const;

export type McsEntry = (typeof MCS_TABLE)[number];
export type McsName = McsEntry["name"];

/** What a receiver needs for QPSK 1/2. Below it a client is out of range. */
export const MIN_CINR_DB = 5;

export function mcsForCinr(cinrDb: number): McsEntry {
  return MCS_TABLE.findLast((mcs) => cinrDb >= mcs.switchingCinrDb) ?? MCS_TABLE[0];
}
