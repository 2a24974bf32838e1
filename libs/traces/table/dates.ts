export type DateOrder = "dmy" | "mdy";

const CLOCK = String.raw`(\d{1,2})[:._-](\d\d)(?:[:._-](\d\d)(?:[.,:](\d{1,9}))?)?`;
const COMPACT_CLOCK = String.raw`(\d\d)(\d\d)(\d\d)(?:[.,]?(\d{1,9}))?`;
const AFTER_CLOCK = String.raw`\s?(?:([ap])\.?m\.?)?\s?(?:z|[a-z]{3,4})?\s?(?:([+-])(\d\d?):?(\d\d)?)?(?: [a-z]{3,4})?`;
const timeOfDay = (clock: string): RegExp => new RegExp(`^${clock}${AFTER_CLOCK}$`, "i");
const [TIME_OF_DAY, COMPACT_TIME_OF_DAY] = [timeOfDay(CLOCK), timeOfDay(COMPACT_CLOCK)];

const YEAR_FIRST = /^(\d{4})[-/.](\d\d?)[-/.](\d\d?)(?!\d)/;
const COMPACT = /^((?:19|20)\d\d)(\d\d)(\d\d)(?=[T_ -]\d\d|\d{6})/;
const YEAR_LAST = /^(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d)(?!\d)/;
const MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];
const NAMED_MONTH = new RegExp(
  String.raw`^(?:[a-z]{3,9},? )??(?:(\d\d?)[ -])?(${MONTHS.join("|")})[a-z]{0,6}\.?[ -]+(?:(\d\d?),? )?(?:(\d\d:\d\d:\d\d\S*(?: [a-z]{3,4})?) )?(\d{4}|\d\d)(?![\d:])`,
  "i",
);
/** What follows the date in most logs. It is read without the cost of a match's groups. */
const USUAL_CLOCK = /[T_ ](?:[01]\d|2[0-3])[:.][0-5]\d[:.][0-5]\d(?:\.\d{1,9})?Z?$/y;
const LONGEST_DATE = 60;

/** Reads dates with times of day as seconds since 1970. One without a zone is taken for UTC. */
export class Dates {
  /** Rows that follow each other mostly have one date. */
  private last = { text: "", seconds: 0 };

  /** `orderOf` is asked for a date such as 03/04/2021. */
  constructor(private readonly orderOf: (date: string) => DateOrder) {}

  /** NaN if it is no date. */
  parse(text: string): number {
    if (text.length > LONGEST_DATE) return Number.NaN;
    const { last } = this;
    const isSameDay = last.text !== "" && text.startsWith(last.text) && !isDigit(text, last.text.length);
    USUAL_CLOCK.lastIndex = last.text.length;
    if (isSameDay && USUAL_CLOCK.test(text)) return last.seconds + usualSeconds(text, last.text.length + 1);
    const day = isSameDay ? last : this.dayOf(text);
    if (!day) return Number.NaN;
    const rest = text.slice(day.text.length).replace(/^(?:[T_,-]|\sat)?\s*/i, "");
    return day.seconds + (rest === "" ? 0 : secondsOfDay(rest));
  }

  private dayOf(text: string): { text: string; seconds: number } | undefined {
    const [isoText, isoYear, isoMonth, isoDay] = YEAR_FIRST.exec(text) ?? COMPACT.exec(text) ?? [];
    if (isoText) return this.remember(isoText, Number(isoYear), Number(isoMonth), Number(isoDay));
    const [date, first, , second, year] = YEAR_LAST.exec(text) ?? [];
    if (date) {
      const [day, month] = this.orderOf(date) === "dmy" ? [first, second] : [second, first];
      return this.remember(date, Number(year), Number(month), Number(day));
    }
    const [named, dayBefore, name = "", dayAfter, clock, namedYear] = NAMED_MONTH.exec(text) ?? [];
    if (!named) return undefined;
    const found = this.remember(
      named,
      Number(namedYear),
      MONTHS.indexOf(name.toLowerCase()) + 1,
      Number(dayBefore ?? dayAfter),
    );
    this.last = { text: "", seconds: 0 };
    return { text: named, seconds: found.seconds + (clock ? secondsOfDay(clock) : 0) };
  }

  private remember(text: string, year: number, month: number, day: number): { text: string; seconds: number } {
    const date = new Date(Date.UTC(year < 100 ? 2000 + year : year, month - 1, day));
    const exists = date.getUTCMonth() === month - 1 && date.getUTCDate() === day;
    this.last = { text, seconds: exists ? date.getTime() / 1000 : Number.NaN };
    return this.last;
  }
}

/** What a date such as 25/03/2021 shows of the order of day and month. With points, the day comes first everywhere. */
export function orderShownBy(text: string): DateOrder | undefined {
  const [, first, separator, second] = YEAR_LAST.exec(text) ?? [];
  if (Number(second) > 12) return "mdy";
  return Number(first) > 12 || separator === "." ? "dmy" : undefined;
}

/** NaN if it is no time of day. A zone's offset is taken off. */
export function secondsOfDay(text: string): number {
  const match = TIME_OF_DAY.exec(text) ?? COMPACT_TIME_OF_DAY.exec(text);
  if (!match) return Number.NaN;
  const [hours, minutes, seconds] = [Number(match[1]), Number(match[2]), Number(match[3] ?? 0)];
  const [fraction, half, sign] = [match[4], match[5], match[6]];
  if (hours > (half ? 12 : 24) || minutes > 59 || seconds > 60) return Number.NaN;
  const hour = half ? (hours % 12) + (half.toLowerCase() === "p" ? 12 : 0) : hours;
  const offsetS = sign ? Number(`${sign}1`) * (3600 * Number(match[7]) + 60 * Number(match[8] ?? 0)) : 0;
  return 3600 * hour + 60 * minutes + seconds + (fraction ? Number(fraction) / 10 ** fraction.length : 0) - offsetS;
}

function isDigit(text: string, at: number): boolean {
  return digitAt(text, at) >= 0 && digitAt(text, at) <= 9;
}

function digitAt(text: string, at: number): number {
  return text.charCodeAt(at) - 0x30;
}

function usualSeconds(text: string, from: number): number {
  let [seconds, fraction, divisor] = [0, 0, 1];
  for (let at = from; at < from + 8; at += 3) seconds = 60 * seconds + 10 * digitAt(text, at) + digitAt(text, at + 1);
  for (let at = from + 9; isDigit(text, at); at++) {
    fraction = 10 * fraction + digitAt(text, at);
    divisor *= 10;
  }
  return seconds + fraction / divisor;
}
