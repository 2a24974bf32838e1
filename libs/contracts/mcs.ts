import { Mcs } from "./generated/airslice/common/v1/radio.js";

const MCS_NAMES = [
  "qpsk-1/2",
  "qpsk-3/4",
  "16qam-1/2",
  "16qam-3/4",
  "64qam-1/2",
  "64qam-2/3",
  "64qam-3/4",
  "64qam-5/6",
] as const;

export type McsName = (typeof MCS_NAMES)[number];

export const MCS_CODES: Readonly<Record<McsName, Mcs>> = {
  "qpsk-1/2": Mcs.QPSK_1_2,
  "qpsk-3/4": Mcs.QPSK_3_4,
  "16qam-1/2": Mcs.QAM16_1_2,
  "16qam-3/4": Mcs.QAM16_3_4,
  "64qam-1/2": Mcs.QAM64_1_2,
  "64qam-2/3": Mcs.QAM64_2_3,
  "64qam-3/4": Mcs.QAM64_3_4,
  "64qam-5/6": Mcs.QAM64_5_6,
};

export function mcsName(code: Mcs): McsName | undefined {
  return MCS_NAMES.find((name) => MCS_CODES[name] === code);
}

/** By their index in an NR cell's MCS table. */
export const NR_MCS_CODES: readonly Mcs[] = Object.values(Mcs).filter((code) => code.startsWith("MCS_NR_"));

const LABELS: ReadonlyMap<Mcs, string> = new Map([
  ...MCS_NAMES.map((name) => [MCS_CODES[name], name] as const),
  ...NR_MCS_CODES.map((code, index) => [code, `nr-${index}`] as const),
]);

/** The name of any radio's MCS, such as "16qam-1/2" or "nr-27". */
export function mcsLabel(code: Mcs): string | undefined {
  return LABELS.get(code);
}
