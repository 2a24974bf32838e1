import type { Reading } from "../format.js";
import { isOnEarth } from "../projection.js";
import { printable, type Reader, RowFault, secondsText, shown } from "../reader.js";
import { Tracks } from "../tracks.js";
import type { Dialect } from "./dialect.js";
import { type Layout, LayoutChooser, type Measured, type Subject } from "./layout.js";
import { isMissing, Numbers } from "./numbers.js";
import type { Row } from "./row.js";
import { Sheet } from "./sheet.js";
import { Times } from "./times.js";

const MISSING = "without a time or a value; skipped";
const VALUE_NAMES = { cinr: "signal", cqi: "signal", capacity: "throughput", route: "x" } as const;

export function requireSheet(reader: Reader): Sheet {
  const sheet = Sheet.of(reader);
  if (sheet) return sheet;
  throw new Error(`${reader.file.name} has no rows; give a table with a time and a signal, a throughput or a place`);
}

export function readTable(reader: Reader, dialect: Dialect = {}): Reading {
  const sheet = requireSheet(reader);
  return new TableReader(reader, sheet, new LayoutChooser(reader, sheet, dialect).choose(), dialect).read();
}

/** Reads the rows of a table whose columns have been chosen. */
export class TableReader {
  private readonly numbers: Numbers;
  private readonly times: Times | undefined;
  private readonly tracks: Tracks;
  private rows = 0;
  /** For a column of bytes: the time of each id's last row. */
  private readonly sinceS = new Map<string, number>();
  private readonly span = { leastS: Infinity, mostS: -Infinity };

  /** With `onTime`, a row may have a time and nothing else. */
  constructor(
    private readonly reader: Reader,
    private readonly sheet: Sheet,
    private readonly layout: Layout,
    private readonly dialect: Dialect,
    private readonly onTime?: (timeS: number) => void,
  ) {
    this.numbers = new Numbers(reader, sheet);
    this.times = layout.time && new Times(reader, sheet, this.numbers, layout.time, layout.date);
    const otherMend =
      layout.subjects[0].ids.length > 0
        ? ""
        : `, or name the column that tells its vehicles apart with ${reader.option("id_column")}`;
    this.tracks = new Tracks(reader, layout.quantity === "route", otherMend);
  }

  read(): Reading {
    const { reader, sheet, layout, tracks, times } = this;
    const [{ value, y, ids }] = layout.subjects;
    sheet.forEachRow((row, line) => {
      reader.line = line;
      try {
        this.take(row);
        this.rows++;
      } catch (error) {
        if (!(error instanceof RowFault) || !(sheet.repeatsHeading(row, value) || isRule(row))) throw error;
      }
    });
    const { time, quantity } = layout;
    const isTimeless = this.rows > 2 && this.span.leastS === this.span.mostS && tracks.byId.size === 1;
    if (time && times?.isAbsolute && isTimeless && !layout.cell) {
      const cause = `every row has the same ${time.name}`;
      const mend = `give ${reader.option("step")} for rows that are a fixed time apart`;
      throw reader.fault(`${cause}, perhaps rounded by a spreadsheet; ${mend}`);
    }
    const describe = ({ name, unit }: Measured): string => `${printable(name)} (${unit.name})`;
    const isDegrees = value.unit.measures === "angle";
    return {
      quantity,
      tracks,
      rows: this.rows,
      columns: {
        time: time
          ? `${printable(time.name)} (${times?.description})`
          : `a row every ${secondsText((reader.choices.step ?? 0) / 1000)}`,
        [isDegrees ? "longitude" : VALUE_NAMES[quantity]]: describe(value),
        ...(y && { [isDegrees ? "latitude" : "y"]: describe(y) }),
        ...(ids.length > 0 && { id: ids.map(({ name }) => printable(name)).join(" and ") }),
        ...(layout.cell && { cell: printable(layout.cell.name) }),
      },
      zero: this.zero(),
      isAbsolute: times?.isAbsolute,
      coordinates: isDegrees ? "degrees" : layout.isUnitAssumed ? "unknown" : "metres",
      ids: quantity === "route" && ids[0]?.rank !== 2 ? undefined : "relay",
    };
  }

  /** A plain table is written for an experiment, and may begin after its start. Under time_s it always may. */
  private zero(): Reading["zero"] {
    const { time, subjects, quantity } = this.layout;
    const [{ value }] = subjects;
    const isOurs = (quantity === "cinr" || value.unit.measures === "length") && value.rank === 0 && time?.rank === 0;
    if (!isOurs || this.dialect.ids) return "first";
    return time.name.toLowerCase() === "time_s" ? "own" : "near";
  }

  private take(row: Row): void {
    const { reader, layout, dialect } = this;
    if (!dialect.mayHaveExtraFields) this.sheet.requireNoExtra(row);
    const timeS = this.times ? this.times.of(row) : (this.rows * (reader.choices.step ?? 0)) / 1000;
    const subject = this.onTime ? layout.subjects.find(({ value }) => row.field(value.index)) : layout.subjects[0];
    if (timeS !== undefined) this.onTime?.(timeS);
    if (!subject) return;
    const value = this.valueIn(row, subject.value);
    const y = subject.y ? this.valueIn(row, subject.y) : 0;
    const isMissed = timeS === undefined || Number.isNaN(value) || Number.isNaN(y);
    const reason = isMissed
      ? MISSING
      : (dialect.skips?.(row, subject.value, value) ?? this.withoutFix(subject, value, y));
    if (reason || timeS === undefined) {
      reader.skip(reason ?? MISSING);
      return;
    }
    const cell = layout.cell ? row.field(layout.cell.index) : "";
    if (cell.includes("\ufffd")) throw new RowFault("the cell's name is not UTF-8; save the file as UTF-8");
    this.span.leastS = Math.min(this.span.leastS, timeS);
    this.span.mostS = Math.max(this.span.mostS, timeS);
    const id = idIn(row, subject);
    if (subject.value.unit.measures === "volume") this.addVolume(id, timeS, value);
    else this.tracks.add(id, timeS, value, y, cell);
  }

  /** A receiver that does not know where it is writes 0,0. */
  private withoutFix({ value }: Subject, longitude: number, latitude: number): string | undefined {
    if (value.unit.measures !== "angle") return undefined;
    if (!isOnEarth(longitude, latitude))
      throw new RowFault(`${latitude},${longitude} is no latitude and longitude; check the columns and their unit`);
    return longitude === 0 && latitude === 0
      ? "at latitude and longitude 0, where there was no fix; skipped"
      : undefined;
  }

  /** The bytes of a row came since the row before. */
  private addVolume(id: string, timeS: number, bytes: number): void {
    const sinceS = this.sinceS.get(id);
    if (sinceS !== undefined && timeS <= sinceS)
      throw new RowFault("its bytes came in no time; give times that differ");
    if (sinceS !== undefined) this.tracks.add(id, sinceS, (8 * bytes) / 1000 / (timeS - sinceS));
    this.sinceS.set(id, timeS);
  }

  /** In dB, CQI, kbit/s, bytes, metres or degrees. NaN if it is missing. */
  private valueIn(row: Row, column: Measured): number {
    const text = row.field(column.index);
    const { measures, factor } = column.unit;
    const isSmall = measures === "cqi" || measures === "angle" || (measures === "cinr" && factor === 1);
    const number = this.numbers.parse(text, column, !isSmall);
    if ((Number.isNaN(number) || number === 2 ** 31 - 1) && isMissing(text)) return Number.NaN;
    const unit = this.numbers.unit ?? column.unit;
    if (Number.isNaN(number) || unit.measures !== measures || (measures !== "cinr" && !Number.isFinite(number)))
      throw new RowFault(`${column.name} is ${shown(text)}, not a plain number`);
    // Loggers write -1 where there was no report.
    if (measures === "cqi" && number < 0) return Number.NaN;
    if (unit.factor > 0) return number * unit.factor;
    if (number >= 0) return 10 * Math.log10(number);
    throw new RowFault(
      `${column.name} is ${shown(text)}, which no ratio can be; give ${this.reader.option("unit", "dB")}`,
    );
  }
}

function idIn(row: Row, { ids }: Subject): string {
  const [only] = ids;
  return ids.length > 1 ? ids.map(({ index }) => row.field(index)).join("/") : row.field(only?.index ?? -1);
}

/** Such as the dashes below a heading. */
function isRule(row: Row): boolean {
  return row.fields().every((field) => /^[-=+:_ ]*$/.test(field));
}
