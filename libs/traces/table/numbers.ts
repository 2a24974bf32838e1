import { type Reader, RowFault, shown } from "../reader.js";
import type { Column } from "./headings.js";
import type { Sheet } from "./sheet.js";
import { type Unit, unitOf } from "./units.js";

type Mark = "point" | "comma";

const [COMMA, MINUS, POINT, ZERO] = [0x2c, 0x2d, 0x2e, 0x30];
const LONGEST_NUMBER = 80;
const PLAIN = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i;
/** It may be a decimal, or a whole number with a separator of thousands. */
const AMBIGUOUS = /^[+-]?[1-9]\d{0,2}[.,]\d{3}$/;
const GROUPED = { point: /^[+-]?\d{1,3}(?:,\d{2,3})*,\d{3}(?:\.\d+)?$/, comma: /^[+-]?\d{1,3}(?:\.\d{3})+(?:,\d+)?$/ };
/** Android's "unavailable" is the largest 32-bit integer. */
const MISSING =
  /^(?:|[-\u2013\u2014?.]+|-?nan|na|n\/a|null|none|nil|unknown|unavailable|#n\/a|#[a-z/0]+[!?]|2147483647(?:\.0+)?)$/i;
/** Where a point is most likely the decimal mark, this many rows are searched for a sign that it is not. */
const FEW_ROWS = 10_000;
/** Their numbers never reach a thousand. */
const SMALL_ROLES: readonly Column["role"][] = ["cinr", "cqi", "latitude", "longitude"];

export function isMissing(text: string): boolean {
  return text.length < 16 && MISSING.test(text);
}

/** NaN unless it is a number as a program writes it. */
export function plainNumber(text: string): number {
  const short = shortNumber(text, POINT);
  if (!Number.isNaN(short)) return short;
  return text.length <= LONGEST_NUMBER && PLAIN.test(text) ? Number(text) : Number.NaN;
}

/** NaN unless it has up to 15 digits and no exponent. One division of exact numbers then gives what `Number` does. */
function shortNumber(text: string, mark: number): number {
  const isNegative = text.charCodeAt(0) === MINUS;
  let [whole, digits, divisor] = [0, 0, 0];
  for (let at = Number(isNegative); at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code === mark && divisor === 0) divisor = 1;
    else if (code < ZERO || code > ZERO + 9 || ++digits > 15) return Number.NaN;
    else {
      whole = 10 * whole + (code - ZERO);
      divisor *= 10;
    }
  }
  return digits === 0 ? Number.NaN : (isNegative ? -whole : whole) / (divisor || 1);
}

/** Reads the numbers of one table, however its locale writes them. */
export class Numbers {
  /** The one that followed the last number, if any did. */
  unit: Unit | undefined;
  private mark: Mark | undefined;

  constructor(
    private readonly reader: Reader,
    private readonly sheet: Sheet,
  ) {
    this.mark = reader.choices.decimal;
  }

  /** NaN if it is no number. `mayBeThousands` is false for decibels, degrees and the like. */
  parse(text: string, column: Column, mayBeThousands: boolean): number {
    this.unit = undefined;
    const plain = plainNumber(text);
    const mayGroup = mayBeThousands ? text.charCodeAt(text.length - 4) : 0;
    if (!Number.isNaN(plain) && (this.mark === "point" || mayGroup !== POINT)) return plain;
    const withComma = shortNumber(text, COMMA);
    if (!Number.isNaN(withComma) && (this.mark === "comma" || mayGroup !== COMMA)) return withComma;
    if (text.length > LONGEST_NUMBER) return Number.NaN;
    const signed = text.replace(/^'/, "").replace(/[\u2212\u2013]/, "-");
    if (/^[+-]?inf(?:inity)?$/i.test(signed)) return signed.startsWith("-") ? -Infinity : Infinity;
    const [, digits = "", suffix = ""] = /^([+-]?[\d.,'\u2019\s]*\d\.?(?:e[+-]?\d+)?)\s*(.*)$/is.exec(signed) ?? [];
    this.unit = suffix ? unitOf(suffix) : undefined;
    if (suffix && !this.unit) return Number.NaN;
    const number = digits.replace(/(?<=^[+-]?\d{1,3}(?:[\s'\u2019]\d{3})*)[\s'\u2019](?=\d{3}(?:\D|$))/g, "");
    const mark = AMBIGUOUS.test(number)
      ? mayBeThousands
        ? this.settle(text, column)
        : decimalIn(number)
      : markOf(number);
    if (mark === "point") return plainNumber(GROUPED.point.test(number) ? number.replaceAll(",", "") : number);
    return plainNumber((GROUPED.comma.test(number) ? number.replaceAll(".", "") : number).replace(",", "."));
  }

  /** Any other number of the file may show which mark is the decimal one. */
  private settle(text: string, column: Column): Mark {
    if (this.mark) return this.mark;
    const { delimiter } = this.sheet;
    let [rows, hasWholeNumbers] = [0, false];
    // A program that writes three decimals writes them in every row.
    const isPointLikely = (): boolean =>
      text.includes(".") && (delimiter === "," || delimiter === " " || (delimiter !== ";" && !hasWholeNumbers));
    this.sheet.forEachRow((row) => {
      for (let index = 0; index < row.length && !this.mark; index++) {
        const field = row.field(index).slice(0, LONGEST_NUMBER);
        const [number = ""] = /^[-\u2212]?[\d\s.,]*\d(?=$|\s*[a-z])/i.exec(field) ?? [];
        if (index === column.index && /^-?\d+$/.test(number)) hasWholeNumbers = true;
        this.mark = evidenceIn(number.replace(/[-\u2212\s]/g, ""), this.sheet.columns[index]);
      }
      return !this.mark && !(++rows >= FEW_ROWS && isPointLikely());
    });
    if (isPointLikely()) this.mark ??= "point";
    if (this.mark) return this.mark;
    const { option } = this.reader;
    const [whole, decimal] = [text.replace(/[.,]/, ""), Number.parseFloat(text.replace(",", "."))];
    const [forWhole, forDecimal] = text.includes(".") ? ["comma", "point"] : ["point", "comma"];
    throw new RowFault(
      `${column.name} is ${shown(text)}, which is ambiguous: with a separator of thousands it is ${whole}, and otherwise ${decimal}; ` +
        `give ${option("decimal", forWhole)} for the first, or ${option("decimal", forDecimal)} for the second`,
    );
  }
}

/** For a number with one mark, which is a decimal one. */
function decimalIn(number: string): Mark {
  return number.includes(",") ? "comma" : "point";
}

/** For a number that can be read in only one way. */
function markOf(number: string): Mark {
  if (GROUPED.point.test(number) && !/^[+-]?0/.test(number)) return "point";
  return /^[+-]?[1-9]/.test(number) && GROUPED.comma.test(number) ? "comma" : decimalIn(number);
}

function evidenceIn(number: string, column: Column | undefined): Mark | undefined {
  const isSmall = SMALL_ROLES.includes(column?.role) && column?.unit?.factor !== 0;
  if (AMBIGUOUS.test(number)) return isSmall ? decimalIn(number) : undefined;
  if (!/[.,]/.test(number)) return undefined;
  const isNumber = /^\d*[.,]\d+$/.test(number) || GROUPED.point.test(number) || GROUPED.comma.test(number);
  return isNumber ? markOf(number) : undefined;
}
