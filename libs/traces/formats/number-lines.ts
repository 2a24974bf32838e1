import { RowFault, shown } from "../reading.js";
import { plainNumber } from "../table/numbers.js";

const SAMPLED_CHARACTERS = 16_384;
const WORD = /[^\s,;]+/g;

/** Passes on the numbers of a line that has nothing else. */
export function forEachNumber(line: string, read: (number: number) => void): void {
  for (const [word] of line.matchAll(WORD)) {
    const number = plainNumber(word);
    if (!Number.isFinite(number)) throw new RowFault(`${shown(word)} is not a plain number`);
    read(number);
  }
}

/** The numbers at the start of a line, with NaN for whatever else stands between its blanks. */
export function firstNumbers(line: string): number[] {
  const words = line.slice(0, SAMPLED_CHARACTERS).split(/\s+/);
  return (line.length > SAMPLED_CHARACTERS ? words.slice(0, -1) : words).map(plainNumber);
}
