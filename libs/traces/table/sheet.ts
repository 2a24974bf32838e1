import { isComment, type Reader, RowFault } from "../reader.js";
import { type Column, columnOf, type Role, unnamedColumn } from "./headings.js";
import { type Delimiter, Row } from "./row.js";
import { type Unit, unitOf } from "./units.js";

const DELIMITERS: readonly Delimiter[] = ["\t", ";", "|", ",", " "];
const VALUE_ROLES: readonly (Role | undefined)[] = ["cinr", "cqi", "rate", "x", "longitude"];
/** A heading is looked for in this many lines. */
const TOP_LINES = 2000;
const MOST_COLUMNS = 4096;
const MOST_LINES_A_ROW = 100;
/** Between blanks, a line with one of these is a sentence, or has another delimiter. */
const PROSE = /^(?:and|over|vs\.?|versus|against|of|in|for|from|the|with|by|per)$|[,;|]/i;
const NUMBER_OR_DATE = /^['=]?[-+\u2212]?[.,]?\d/;

const sheets = new WeakMap<Reader, Sheet | undefined>();

interface Heading {
  readonly delimiter: Delimiter;
  readonly columns: readonly Column[];
  /** From 1; 0 without a heading. */
  readonly line: number;
}

/** A table in a file: its delimiter, its columns, and where its rows begin. */
export class Sheet {
  readonly columns: readonly Column[];
  readonly delimiter: Delimiter;
  /** From 1; 0 without a heading. */
  readonly headingLine: number;
  /** The lines above it are the title, the heading and the units. */
  readonly firstLine: number;

  /** Undefined if the file has no line that looks like a heading or a row. */
  static of(reader: Reader): Sheet | undefined {
    if (!sheets.has(reader)) {
      const lines = reader.file.head.slice(0, TOP_LINES);
      const heading = knownHeading(lines) ?? layoutOfFirstRow(lines);
      sheets.set(reader, heading && new Sheet(reader, heading, lines));
    }
    return sheets.get(reader);
  }

  private constructor(
    private readonly reader: Reader,
    { delimiter, columns, line }: Heading,
    lines: readonly string[],
  ) {
    this.delimiter = delimiter;
    this.headingLine = line;
    const next = line > 0 ? nextRow(lines, line, delimiter) : undefined;
    const units = next && isUnitsRow(next.fields) ? next : undefined;
    this.columns = columns.map((column) => {
      const unit = unitIn(units?.fields[column.index]);
      if (unit && column.unit && unit.name !== column.unit.name)
        throw reader.fault(`${column.name} has the unit ${unit.name} here, and another in its heading`, units?.line);
      return unit ? { ...column, unit } : column;
    });
    this.firstLine = line > 0 ? (units?.line ?? line) + 1 : lines.findIndex(isRowOfNumbers) + 1;
  }

  has(...keys: readonly string[]): boolean {
    return keys.every((key) => this.column(key));
  }

  /** By its heading's letters, in lower case. */
  column(key: string): Column | undefined {
    return this.columns.find((column) => column.key === key);
  }

  /** Passes on each row that is not empty. It stops when `read` returns false. */
  forEachRow(read: (row: Row, line: number) => unknown): void {
    const row = new Row(this.delimiter);
    const headingText = this.reader.file.head[this.headingLine - 1];
    let open: { text: string; readonly line: number } | undefined;
    const unclosed = (line: number): Error => this.reader.fault("a quotation mark is never closed", line);
    this.reader.file.forEachLine((text, number) => {
      if (number < this.firstLine) return true;
      const first = text.charCodeAt(0);
      const isDigit = first >= 0x30 && first <= 0x39;
      // Files that were joined repeat their heading.
      if (!open && !isDigit && (isComment(text) || text === headingText)) return true;
      const [whole, line] = open ? [`${open.text}\n${text}`, open.line] : [text, number];
      if (number - line > MOST_LINES_A_ROW) throw unclosed(line);
      open = row.scan(whole).isOpen ? { text: whole, line } : undefined;
      return open || (!isDigit && row.isEmptyFrom(0)) || read(row, line);
    });
    if (open) throw unclosed(open.line);
  }

  /** Whether a row says again what the heading said, in whatever spelling. */
  repeatsHeading(row: Row, column: Column): boolean {
    const field = row.field(column.index);
    return this.headingLine > 0 && (columnOf(field, column.index).key === column.key || !!unitOf(field));
  }

  requireNoExtra(row: Row): void {
    if (row.length > this.columns.length && !row.isEmptyFrom(this.columns.length))
      throw new RowFault(
        `it has more fields than there are columns (${this.columns.length}); between commas, numbers need a decimal point`,
      );
  }
}

/** A line that names a time or a value. A title may do so too, so the best is one with both, and rows below it. */
function knownHeading(lines: readonly string[]): Heading | undefined {
  let best: { heading: Heading; score: number } | undefined;
  for (const [index, whole] of lines.entries()) {
    const text = whole.replace(/^\s*(?:[#%]+|\/\/) ?/, "");
    if (!/[a-z]/i.test(text) || NUMBER_OR_DATE.test(text.trimStart())) continue;
    for (const delimiter of DELIMITERS) {
      const fields = headingFields(text, delimiter);
      if (fields.length < 2 || fields.length > MOST_COLUMNS) continue;
      if (delimiter === " " && fields.some((field) => PROSE.test(field))) continue;
      const columns = fields.map(columnOf);
      const hasTime = columns.some(({ role }) => role === "time" || role === "date");
      const hasValue = columns.some(({ role }) => VALUE_ROLES.includes(role));
      if (!hasTime && !hasValue) continue;
      const hasRows = hasRowsBelow(lines, index + 1, delimiter, fields.length);
      const score = Number(hasTime && hasValue) + 2 * Number(hasRows);
      const heading = { delimiter, columns, line: index + 1 };
      if (score === 3) return heading;
      if (score > (best?.score ?? 0) && (hasRows || delimiter !== " ")) best = { heading, score };
    }
  }
  return best?.heading;
}

/** Between blanks, a unit in brackets belongs to the word before it. */
function headingFields(text: string, delimiter: Delimiter): string[] {
  return new Row(delimiter).scan(delimiter === " " ? text.replace(/(?<=\S)\s(?=[([])/g, "") : text).fields();
}

function hasRowsBelow(lines: readonly string[], line: number, delimiter: Delimiter, width: number): boolean {
  const next = nextRow(lines, line, delimiter);
  const { fields = [] } = (next && isUnitsRow(next.fields) ? nextRow(lines, next.line, delimiter) : next) ?? {};
  const numbers = fields.filter((field) => NUMBER_OR_DATE.test(field)).length;
  return (
    numbers > 0 &&
    (delimiter === " "
      ? fields.length === width && !fields.some((field) => /^\S*[;|]\d|\d,$/.test(field))
      : fields.length > 1)
  );
}

/** Without a heading that is known, the first row shows the delimiter. A line of as many words above it is its heading. */
function layoutOfFirstRow(lines: readonly string[]): Heading | undefined {
  const at = lines.findIndex(isRowOfNumbers);
  const first = lines[at];
  if (first === undefined) return undefined;
  const delimiter = delimiterOf(first);
  const fields = new Row(delimiter).scan(first).fields();
  if (fields.length > MOST_COLUMNS) return undefined;
  const above = lines.slice(0, at).findLastIndex((line) => /[a-z]/i.test(line) && !isComment(line));
  const names = headingFields(lines[above] ?? "", delimiter);
  if (above >= 0 && names.length === fields.length) return { delimiter, columns: names.map(columnOf), line: above + 1 };
  const row = new Row(delimiter);
  const widths = lines.slice(at, at + 20).map((line) => row.scan(line).fields().findLastIndex(Boolean) + 1);
  const width = fields.at(-1) === "" ? Math.min(fields.length, Math.max(...widths)) : fields.length;
  return { delimiter, columns: Array.from({ length: width }, (_, index) => unnamedColumn(index)), line: 0 };
}

function delimiterOf(row: string): Delimiter {
  if (/\t\t|\d \t|\t \d/.test(row.trim()) && !/[:;,|]/.test(row)) return " ";
  const found = DELIMITERS.find((delimiter) => row.trim().includes(delimiter)) ?? ",";
  // In "0,5 30" the comma is a decimal one. In "2021-03-04 10:00:00,30" it is not.
  return found === "," && /^\s*(?:[-+]?\d+(?:,\d+)?(?: +|$)){2,}$/.test(row.slice(0, 200)) ? " " : found;
}

function isRowOfNumbers(line: string): boolean {
  return NUMBER_OR_DATE.test(line.replace(/^[\s",;|]+/, ""));
}

function isUnitsRow(fields: readonly string[]): boolean {
  const others = fields.filter((field) => !unitIn(field));
  return others.length < fields.length && !others.some((field) => /\d/.test(field) || columnOf(field, 0).role);
}

function unitIn(field = ""): Unit | undefined {
  return unitOf(field.replace(/^[([]|[)\]]$/g, ""));
}

/** The first row below a line that is neither empty, a comment nor a rule. */
function nextRow(
  lines: readonly string[],
  line: number,
  delimiter: Delimiter,
): { fields: string[]; line: number } | undefined {
  for (let index = line; index < lines.length; index++) {
    const text = lines[index] ?? "";
    if (!isComment(text) && /[\p{L}\d]/u.test(text))
      return { fields: new Row(delimiter).scan(text).fields(), line: index + 1 };
  }
  return undefined;
}
