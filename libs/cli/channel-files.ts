import { parse } from "csv-parse/sync";
import type { channelApi } from "#libs/contracts";
import { causeOf } from "#libs/rpc";

interface Column {
  readonly name: string;
  /** Heading spellings, in lower case and without punctuation, each with its factor to our unit. */
  readonly headings: Readonly<Record<string, number>>;
}

const TIME: Column = {
  name: "time_s",
  headings: { times: 1, time: 1, t: 1, seconds: 1, timesec: 1, timeseconds: 1, timems: 0.001, ms: 0.001 },
};
const CINR: Column = { name: "cinr_db", headings: { cinrdb: 1, cinr: 1, sinr: 1, sinrdb: 1, snr: 1, snrdb: 1 } };
const X: Column = { name: "x_m", headings: { xm: 1, x: 1 } };
const Y: Column = { name: "y_m", headings: { ym: 1, y: 1 } };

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

  const rows: Row[] = [];
  const read = (fields: string[], { lines: lineInBody }: { lines: number }): null => {
    if (fields.every((field) => field.trim() === "") || isHeading(fields)) return null;
    const fault = (cause: string): Error => new Error(`line ${headingAt + 1 + lineInBody}: ${cause}`);
    const wanted = `the columns are ${columns.map(({ name }) => name).join(", ")}`;
    if (fields.slice(heading.length).some((field) => field.trim() !== ""))
      throw fault(`it has more fields than there are columns; ${wanted}, and numbers have a decimal point`);
    const numbers = columns.map((column, index) => {
      const field = fields[places[index] ?? 0]?.trim() ?? "";
      const number = (delimiter === "," ? field : field.replace(/,(?!\d{3}$)/, ".")).replace("\u2212", "-");
      if (!/^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i.test(number))
        throw fault(`${column.name} is ${JSON.stringify(field)}, not a plain number; ${wanted}`);
      return Number(number) * (factorOf(column, heading[places[index] ?? 0] ?? "") ?? 1);
    });
    if ((numbers[0] ?? 0) < (rows.at(-1)?.numbers[0] ?? 0))
      throw fault("its time is before that of the line above, or before 0; sort the lines by time");
    rows.push({ numbers, cell: fields[cellAt]?.trim() ?? "" });
    return null;
  };
  try {
    const options = {
      delimiter,
      comment: "#",
      comment_no_infix: true,
      relax_column_count: true,
      relax_quotes: true,
      ltrim: delimiter !== "\t",
    };
    parse(lines.slice(headingAt + 1).join("\n"), { ...options, on_record: read });
  } catch (cause) {
    throw new Error(`${source}, ${causeOf(cause)}`, { cause });
  }
  if (rows.length === 0)
    throw new Error(`${source} has no rows; give the columns ${columns.map(({ name }) => name).join(", ")}`);
  return rows;
}
