// Modulation and coding schemes, and channel quality indicators: 3GPP TS 38.214, 5.1.3.1 and 5.2.2.1.

export interface Scheme {
  readonly bitsPerSymbol: number;
  readonly rateX1024: number;
}

export interface McsTable {
  readonly schemes: readonly Scheme[];
  /** The index of the scheme for each CQI from 1. Each has its CQI's efficiency, except that none is as slow as CQI 1. */
  readonly mcsOfCqi: readonly number[];
}

function modulation(bitsPerSymbol: number, ratesX1024: readonly number[]): Scheme[] {
  return ratesX1024.map((rateX1024) => ({ bitsPerSymbol, rateX1024 }));
}

const UP_TO_64QAM: McsTable = {
  schemes: [
    ...modulation(2, [120, 157, 193, 251, 308, 379, 449, 526, 602, 679]),
    ...modulation(4, [340, 378, 434, 490, 553, 616, 658]),
    ...modulation(6, [438, 466, 517, 567, 616, 666, 719, 772, 822, 873, 910, 948]),
  ],
  mcsOfCqi: [0, 0, 2, 4, 6, 8, 11, 13, 15, 18, 20, 22, 24, 26, 28],
};

const UP_TO_256QAM: McsTable = {
  schemes: [
    ...modulation(2, [120, 193, 308, 449, 602]),
    ...modulation(4, [378, 434, 490, 553, 616, 658]),
    ...modulation(6, [466, 517, 567, 616, 666, 719, 772, 822, 873]),
    ...modulation(8, [682.5, 711, 754, 797, 841, 885, 916.5, 948]),
  ],
  mcsOfCqi: [0, 1, 3, 5, 7, 9, 11, 13, 15, 17, 19, 21, 23, 25, 27],
};

export function mcsTable(number: number): McsTable {
  return number === 1 ? UP_TO_64QAM : UP_TO_256QAM;
}

/** In bits a symbol. */
export function efficiencyOf({ bitsPerSymbol, rateX1024 }: Scheme): number {
  return (bitsPerSymbol * rateX1024) / 1024;
}
