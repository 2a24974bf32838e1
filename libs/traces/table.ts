import { parse } from "csv-parse/sync";
import type { channelApi } from "#libs/contracts";
import { causeOf } from "#libs/rpc";

interface Column {
  readonly name: string;
  /** Heading spellings, in lower case and without punctuation, each with its factor to our unit. */
  readonly headings: Readonly<Record<string, number>>;
  /** Those that may follow a number, with their factors. */
  readonly units: ReadonlyMap<string, number>;
}

const TIME: Column = {
  name: "time_s",
  headings: { times: 1, time: 1, t: 1, seconds: 1, timesec: 1, timeseconds: 1, timems: 0.001, ms: 0.001 },
  units: new Map(Object.entries({ s: 1, sec: 1, ms: 0.001 })),
};
const CINR: Column = {
  name: "cinr_db",
  headings: { cinrdb: 1, cinr: 1, sinr: 1, sinrdb: 1, snr: 1, snrdb: 1 },
  units: new Map([["db", 1]]),
};
const METRES = new Map(Object.entries({ m: 1, km: 1000 }));
const X: Column = { name: "x_m", headings: { xm: 1, x: 1 }, units: METRES };
const Y: Column = { name: "y_m", headings: { ym: 1, y: 1 }, units: METRES };

/** A spreadsheet's #N/A or #VALUE! is a row with a fault, and no comment. */
const COMMENT = /^\s*#(?!N\/A\b|[A-Z/0]+[!?])/;

interface Row {
  readonly numbers: number[];
  readonly cell: string;
}

/** Takes CSV with the columns time_s and cinr_db, and perhaps cell. */
export function parseTrace(text: string, source: string): channelApi.TracePoint[] {
  return parseSeries(text, source, [TIME, CINR]).map(({ numbers: [timeS = 0, cinrDb = 0], cell }) => ({
    timeS,
    cinrDb,
    cell,
  }));
}

/** Takes CSV with the columns time_s, x_m and y_m. */
export function parseWaypoints(text: string, source: string): channelApi.Waypoint[] {
  return parseSeries(text, source, [TIME, X, Y]).map(({ numbers: [timeS = 0, xM = 0, yM = 0] }) => ({ timeS, xM, yM }));
}

/** The heading may stand below a title, and its columns in any order. Without one, the columns are taken in order. */
function parseSeries(text: string, source: string, columns: readonly Column[]): Row[] {
  const plain = (heading: string): string => heading.toLowerCase().replace(/[^a-z]/g, "");
  const factorOf = (column: Column, heading: string): number | undefined =>
    new Map(Object.entries(column.headings)).get(plain(heading));
  const isHeading = (fields: readonly string[]): boolean =>
    columns.every((column) => fields.some((field) => factorOf(column, field)));
  const lines = text.split("\n");
  const headingAt = lines.findIndex((line) => isHeading(line.split(/[,;\t|]/)));
  const sample = lines[headingAt] ?? lines.find((line) => /^\s*"?[\d.]/.test(line)) ?? "";
  const delimiter = ["\t", ";", "|"].find((candidate) => sample.includes(candidate)) ?? ",";
  const heading = lines[headingAt]?.split(delimiter) ?? columns.map(({ name }) => name);
  const places = columns.map((column) => heading.findIndex((field) => factorOf(column, field)));
  const cellAt = heading.findIndex((field) => plain(field) === "cell");

  const body = lines.slice(headingAt + 1).map((line) => (COMMENT.test(line) ? "" : line));
  // Beside a 4,5 in the same file, 2.000 is two thousand.
  const usesDecimalComma = delimiter !== "," && body.some((line) => /\d,(\d{1,2}|\d{4,})(?![\d.,])/.test(line));

  const rows: Row[] = [];
  const read = (fields: string[], { lines: lineInBody }: { lines: number }): null => {
    if (fields.every((field) => field.trim() === "") || isHeading(fields)) return null;
    const fault = (cause: string): Error => new Error(`line ${headingAt + 1 + lineInBody}: ${cause}`);
    const wanted = `the columns are ${columns.map(({ name }) => name).join(", ")}`;
    if (fields.slice(heading.length).some((field) => field.trim() !== ""))
      throw fault(`it has more fields than there are columns; ${wanted}, and numbers have a decimal point`);
    const own = columns.map((column, index) => ({
      column,
      field: fields[places[index] ?? 0]?.trim() ?? "",
      factor: factorOf(column, heading[places[index] ?? 0] ?? "") ?? 1,
    }));
    const isUnits = own.every(
      ({ column, field, factor }) => !/\d/.test(field) && column.units.get(plain(field)) === factor,
    );
    if (isUnits && rows.length === 0) return null;
    const absent = columns.filter((column) => !fields.some((field) => factorOf(column, field)));
    if (rows.length === 0 && headingAt < 0 && absent.length < columns.length)
      throw fault(`the heading has no ${absent.map(({ name }) => name).join(" and no ")}; ${wanted}`);
    const numbers = own.map(({ column, field, factor }) => {
      const [, digits = "", unit] = /^(.*?)\s*([a-z]+)?$/is.exec(field) ?? [];
      const number =
        parseNumber(usesDecimalComma ? digits.replace(/\.(?=\d{3}(\D|$))/g, "") : digits, delimiter !== ",") *
        (unit ? (column.units.get(unit.toLowerCase()) ?? Number.NaN) : factor);
      if (Number.isNaN(number))
        throw fault(`${column.name} is ${JSON.stringify(field)}, not a plain number; ${wanted}`);
      return number;
    });
    if (fields[cellAt]?.includes("\ufffd")) throw fault("the cell's name is not UTF-8; save the file as UTF-8");
    if ((numbers[0] ?? 0) < (rows.at(-1)?.numbers[0] ?? 0))
      throw fault("its time is before that of the line above, or before 0; sort the lines by time");
    rows.push({ numbers, cell: fields[cellAt]?.trim() ?? "" });
    return null;
  };
  try {
    const options = {
      delimiter,
      relax_column_count: true,
      relax_quotes: true,
      ltrim: delimiter !== "\t",
    };
    parse(body.join("\n"), { ...options, on_record: read });
  } catch (cause) {
    throw new Error(`${source}, ${causeOf(cause)}`, { cause });
  }
  if (rows.length === 0)
    throw new Error(`${source} has no rows; give the columns ${columns.map(({ name }) => name).join(", ")}`);
  return rows;
}

/** Separators of thousands are taken only where they can mean nothing else; 1,200 can. */
function parseNumber(text: string, hasDecimalComma: boolean): number {
  const signed = text.replace("\u2212", "-").replace(/(?<=^[+-]?\d{1,3}(\s\d{3})*)\s(?=\d{3}(\D|$))/g, "");
  let number = hasDecimalComma ? signed.replace(/,(?!\d{3}$)/, ".") : signed;
  if (/^[+-]?\d{1,3}(,\d{3})+\.\d+$/.test(signed)) number = signed.replaceAll(",", "");
  if (/^[+-]?\d{1,3}(\.\d{3})+,\d+$/.test(signed)) number = signed.replaceAll(".", "").replace(",", ".");
  return /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i.test(number) ? Number(number) : Number.NaN;
}
