import { type Point, valueText } from "../file/study.js";

export type Field = string | number | undefined;

const PLAIN_TEXT = /^\w[\w./-]*$/;

/** One observation a row. */
export interface Table {
  readonly columns: readonly string[];
  readonly rows: Iterable<readonly Field[]>;
}

/** To the four places that tables and observations have. */
export function rounded(value: number): number {
  return Math.round(value * 1e4) / 1e4;
}

/** A spreadsheet runs text that begins as a formula does; an apostrophe keeps it text. */
export function csvField(field: Field): string {
  if (typeof field !== "string") return field === undefined ? "" : String(rounded(field));
  if (PLAIN_TEXT.test(field)) return field;
  const text = /^\s*[=+\-@]|^[\t\r\n]/.test(field) ? `'${field}` : field;
  return /[",;\t\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

/** A column's heading is its key in lower case, with an underscore between the words. */
export function tableMaker<Key extends string>(
  keys: readonly Key[],
): (rows: readonly Readonly<Partial<Record<Key, Field>>>[]) => Table {
  const columns = keys.map((key) => key.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`));
  return (rows) => ({ columns, rows: rows.map((row) => keys.map((key) => row[key])) });
}

export function parameterFields({ values }: Point): Map<string, Field> {
  return new Map(Array.from(values, ([key, value]) => [key, typeof value === "number" ? value : valueText(value)]));
}
