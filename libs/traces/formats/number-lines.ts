import { type Reader, RowFault, shown } from "../reader.js";
import { plainNumber } from "../table/numbers.js";
import { Sheet } from "../table/sheet.js";

const SAMPLED_CHARACTERS = 16_384;

/** Passes on the numbers of a line that has nothing else. */
export function forEachNumber(line: string, read: (number: number) => void): void {
  for (let at = 0, from = 0; at <= line.length; at++) {
    if (at < line.length && !isSeparator(line.charCodeAt(at))) continue;
    const word = line.slice(from, at);
    from = at + 1;
    if (word === "") continue;
    const number = plainNumber(word);
    if (!Number.isFinite(number)) throw new RowFault(`${shown(word)} is not a plain number`);
    read(number);
  }
}

/** The first lines as numbers, if blanks alone stand between those. None if a heading says what they are. */
export function linesOfNumbers(reader: Reader, most: number): number[][] {
  const lines = reader.sample(most).map(firstNumbers);
  const isBare = lines.every((numbers) => numbers.every(Number.isFinite));
  return isBare && !Sheet.of(reader)?.headingLine ? lines : [];
}

function isSeparator(code: number): boolean {
  return code <= 0x20 || code === 0xa0;
}

function firstNumbers(line: string): number[] {
  const words = line.slice(0, SAMPLED_CHARACTERS).split(/\s+/);
  return (line.length > SAMPLED_CHARACTERS ? words.slice(0, -1) : words).map(plainNumber);
}
