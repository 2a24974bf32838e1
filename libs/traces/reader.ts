import { count } from "#libs/units";
import type { Choices, Spelling, Use } from "./choices.js";
import type { TraceFile } from "./trace-file.js";

const MOST_LISTED = 12;

/** A fault in one row. The reader adds the file and the line. */
export class RowFault extends Error {}

/** One reading of one file: what was asked for, and what there is to say. */
export class Reader {
  /** Of the row that is being read. */
  line = 0;
  skippedRows = 0;
  private readonly notes: string[] = [];
  private readonly counts = new Map<string, { rows: number; firstLine: number }>();

  constructor(
    readonly file: TraceFile,
    /** Undefined if anything will do. */
    readonly use: Use | undefined,
    readonly choices: Choices,
    readonly option: Spelling,
  ) {}

  get warnings(): string[] {
    const counted = Array.from(this.counts, ([what, { rows, firstLine }]) => {
      const where = firstLine > 0 ? ` (${rows > 1 ? "first on " : ""}line ${firstLine})` : "";
      return `${count(rows, "row")} ${what.replace(";", `${where};`)}`;
    });
    return [...this.notes, ...counted].map((text) => `${this.file.name}: ${withoutControls(text)}`);
  }

  fault(cause: string, line = 0): Error {
    return new Error(`${this.file.name}${line > 0 ? `, line ${line}` : ""}: ${withoutControls(cause)}`);
  }

  warn(text: string): void {
    if (!this.notes.includes(text)) this.notes.push(text);
  }

  /** `what` follows "3 rows", and says after a semicolon what became of them. */
  count(what: string, rows = 1, line = this.line): void {
    const known = this.counts.get(what);
    if (known) known.rows += rows;
    else if (rows > 0) this.counts.set(what, { rows, firstLine: line });
  }

  skip(what: string): void {
    this.skippedRows++;
    this.count(what);
  }

  /** Passes on each line that is neither blank nor a comment. */
  forEachDataLine(read: (line: string) => void): void {
    this.file.forEachLine((line, number) => {
      this.line = number;
      const text = line.trim();
      if (text && !isComment(text)) read(text);
    });
  }

  /** The first lines that are neither blank nor comments. */
  sample(most: number): string[] {
    const lines = this.file.head.map((line) => line.trim());
    return lines.filter((line) => line && !isComment(line)).slice(0, most);
  }
}

/** A spreadsheet's #N/A or #VALUE! is a value, and no comment. */
export function isComment(line: string): boolean {
  return /^\s*(?:#(?!N\/A\b|[A-Z/0]{3,5}[!?])|%|\/\/)/.test(line);
}

/** For a message: at most some dozens of characters, and none that a terminal would act on. */
export function shown(text: string): string {
  return JSON.stringify(printable(text));
}

export function printable(text: string): string {
  return withoutControls(text.length > 60 ? `${text.slice(0, 57)}...` : text);
}

function withoutControls(text: string): string {
  return text.replace(/\p{Cc}/gu, "\ufffd");
}

export function listed(names: readonly string[], most = MOST_LISTED): string {
  const more = names.length > most ? ` and ${names.length - most} more` : "";
  return names.slice(0, most).map(printable).join(", ") + more;
}

export function secondsText(seconds: number): string {
  return `${Number(seconds.toFixed(seconds < 1 ? 6 : 3))} s`;
}
