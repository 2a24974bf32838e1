import { type Reader, RowFault, shown } from "../reader.js";
import { type DateOrder, Dates, orderShownBy, secondsOfDay } from "./dates.js";
import type { Column } from "./headings.js";
import { isMissing, type Numbers } from "./numbers.js";
import type { Row } from "./row.js";
import type { Sheet } from "./sheet.js";
import { knownUnit, UNIT_CHOICES, type Unit } from "./units.js";

const DAY_S = 86_400;
/** The years 1989 to 2128. */
const SINCE_1970_S = { least: 6e8, most: 5e9 } as const;
const SECONDS = knownUnit("s");
const EPOCH_UNITS = ["s", "ms", "us", "ns"].map(knownUnit);
/** A spreadsheet's dates are days since 1900. These are those of 1995 to 2064. */
const SPREADSHEET_DAYS = { least: 35_000, most: 60_000 } as const;
const STOPWATCH = /^(?:(\d{1,4}) days?,? )?(?:(\d{1,4}):)?(\d{1,4}):(\d\d)(?:[.,](\d{1,9}))?$/;
const HARMLESS_REMARK = /^(?:utc|gmt|local|iso|epoch|unix|posix|rel|abs)/i;

/** Reads a table's times as seconds. Its first row shows how they are written. */
export class Times {
  /** For people. */
  description = "";
  isAbsolute = false;
  private read: ((text: string) => number) | undefined;
  private latestS = 0;
  private days = 0;

  constructor(
    private readonly reader: Reader,
    private readonly sheet: Sheet,
    private readonly numbers: Numbers,
    private readonly column: Column,
    /** Where the date stands apart from the time of day. */
    private readonly dateColumn: Column | undefined,
  ) {}

  /** Undefined if the row has none. */
  of(row: Row): number | undefined {
    const text = this.textOf(row);
    const seconds = text === "" ? Number.NaN : (this.read ?? this.learn(text))(text);
    if (!Number.isNaN(seconds)) return seconds;
    if (isMissing(text)) return undefined;
    const mend = this.read ? "a time like those above it" : "a number, a date or a time of day";
    throw new RowFault(`${this.column.name} is ${shown(text)}, not ${mend}`);
  }

  private textOf(row: Row): string {
    const text = row.field(this.column.index);
    const isTimeOfDay = this.dateColumn && /^\d\d?(?::\d\d|\.\d\d\.)/.test(text);
    return this.dateColumn && isTimeOfDay ? `${row.field(this.dateColumn.index)} ${text}`.trim() : text;
  }

  private learn(text: string): (text: string) => number {
    let order: DateOrder | undefined = this.reader.choices.dates;
    const dates = new Dates((date) => {
      order ??= this.orderOfDates(date);
      return order;
    });
    if (!Number.isNaN(dates.parse(text))) return this.use("dates", true, (own) => dates.parse(own));
    if (text.includes(":") && !Number.isNaN(this.clockSeconds(text)))
      return this.use("times of day", true, (own) => this.pastMidnights(this.clockSeconds(own)));
    const first = this.numbers.parse(text, this.column, true);
    if (!Number.isFinite(first)) return () => Number.NaN;
    const unit = this.numbers.unit ?? this.unitFor(first);
    const isEpoch = isSince1970(first * unit.factor);
    return this.use(isEpoch ? `${unit.name} since 1970` : unit.name, isEpoch || unit.name === "days", (own) => {
      const number = this.numbers.parse(own, this.column, true);
      const { measures, factor } = this.numbers.unit ?? this.column.unit ?? (isEpoch ? unit : SECONDS);
      return measures === "time" ? number * factor : Number.NaN;
    });
  }

  private use(description: string, isAbsolute: boolean, read: (text: string) => number): (text: string) => number {
    this.description = description;
    this.isAbsolute = isAbsolute;
    this.read = read;
    return read;
  }

  private unitFor(first: number): Unit {
    const { name, unit, remark } = this.column;
    const { option } = this.reader;
    if (unit) return unit;
    if (remark && !HARMLESS_REMARK.test(remark))
      throw new RowFault(`${name} has a unit that is not known; give ${option("time_unit")}: ${UNIT_CHOICES.time}`);
    if (first > SPREADSHEET_DAYS.least && first < SPREADSHEET_DAYS.most && /\.\d{5}/.test(`${first}`))
      this.reader.warn(
        `${name} is read as seconds; if it has a spreadsheet's dates, give ${option("time_unit", "days")}`,
      );
    return EPOCH_UNITS.find(({ factor }) => isSince1970(first * factor)) ?? SECONDS;
  }

  private clockSeconds(text: string): number {
    const [whole, days = 0, hours, minutes, seconds, fraction] = STOPWATCH.exec(text) ?? [];
    if (!whole) return secondsOfDay(text);
    const total =
      Number(days) * DAY_S + 3600 * Number(hours ?? 0) + 60 * Number(minutes) + Number(`${seconds}.${fraction ?? 0}`);
    if (hours !== undefined || fraction !== undefined) return total;
    const { name, unit } = this.column;
    if (unit?.name === "s" || unit?.name === "min") return total * unit.factor;
    const [asMinutes, asHours] = ["s", "min"].map((value) => this.reader.option("time_unit", value));
    throw new RowFault(
      `${name} is ${shown(text)}, which is ambiguous; give ${asMinutes} for minutes and seconds, or ${asHours} for hours and minutes`,
    );
  }

  private pastMidnights(secondsToday: number): number {
    if (Number.isNaN(secondsToday)) return secondsToday;
    const backS = this.latestS - (this.days * DAY_S + secondsToday);
    if (backS > DAY_S / 2) this.days++;
    // A row from just before midnight may come just after one from the next day.
    else if (backS < 60 - DAY_S && this.days > 0) return (this.days - 1) * DAY_S + secondsToday;
    this.latestS = this.days * DAY_S + secondsToday;
    return this.latestS;
  }

  /** If all rows have one date, the order makes no difference. */
  private orderOfDates(first: string): DateOrder {
    let order = orderShownBy(first);
    let hasOthers = false;
    if (order) return order;
    this.sheet.forEachRow((row) => {
      const text = this.textOf(row);
      if (text.startsWith(first) || !/^\d/.test(text)) return true;
      hasOthers = true;
      order = orderShownBy(text);
      return !order;
    });
    if (order || !hasOthers) return order ?? "dmy";
    const [dayFirst, monthFirst] = ["dmy", "mdy"].map((value) => this.reader.option("dates", value));
    throw new RowFault(`the date ${first} is ambiguous; give ${dayFirst} if the day comes first, or ${monthFirst}`);
  }
}

function isSince1970(seconds: number): boolean {
  return seconds >= SINCE_1970_S.least && seconds < SINCE_1970_S.most;
}
