import { closeSync, existsSync, fstatSync, openSync, readdirSync, readSync } from "node:fs";
import type { Home } from "#libs/home";

export interface LogEntry {
  readonly source: string;
  readonly unixMs: number;
  readonly level: string;
  readonly message: string;
  readonly [field: string]: unknown;
}

const LEVELS = ["trace", "debug", "info", "warn", "error", "fatal"];

/** Reads a home's logs as they grow. */
export class LogReader {
  private readonly offsets = new Map<string, number>();

  constructor(
    private readonly home: Home,
    private readonly only: readonly string[],
  ) {
    const known = this.sources();
    if (known.length === 0) throw new Error(`${home.root} has no logs; start a testbed with "airslice up --detach"`);
    const unknown = only.find((name) => !known.includes(name));
    if (unknown !== undefined) throw new Error(`there is no log ${JSON.stringify(unknown)}; use ${known.join(", ")}`);
  }

  /** The whole lines that were written since the last call, in order of time. */
  read(): LogEntry[] {
    const sources = this.only.length > 0 ? this.only : this.sources();
    return sources.flatMap((source) => this.readOne(source)).sort((a, b) => a.unixMs - b.unixMs);
  }

  private sources(): string[] {
    const folder = this.home.path("logs");
    return existsSync(folder) ? readdirSync(folder).flatMap((name) => /^(.*)\.log$/.exec(name)?.[1] ?? []) : [];
  }

  private readOne(source: string): LogEntry[] {
    if (!existsSync(this.home.logFile(source))) return [];
    const fd = openSync(this.home.logFile(source), "r");
    try {
      const { size, mtimeMs } = fstatSync(fd);
      const known = this.offsets.get(source) ?? 0;
      const offset = known > size ? 0 : known;
      const bytes = Buffer.alloc(size - offset);
      const whole = bytes.subarray(0, readSync(fd, bytes, 0, bytes.length, offset)).lastIndexOf("\n") + 1;
      this.offsets.set(source, offset + whole);
      return bytes
        .toString("utf8", 0, whole)
        .split("\n")
        .filter(Boolean)
        .map((line) => parseLine(source, line, mtimeMs));
    } finally {
      closeSync(fd);
    }
  }
}

/** The services write JSON. The launcher, NATS and Open vSwitch each write the time in their own way. */
function parseLine(source: string, line: string, fallbackMs: number): LogEntry {
  try {
    const { time, level, msg, name: _name, pid: _pid, ...fields } = JSON.parse(line);
    if (typeof time === "number")
      return { ...fields, source, unixMs: time, level: LEVELS[level / 10 - 1] ?? "", message: String(msg) };
  } catch {
    // It is plain text.
  }
  const [, stamp = "", rest = line] = /^(?:\[\d+\] )?(\d{4}[-/]\d\d[-/]\d\d[T ][\d:.]+Z?)[ |](.*)/.exec(line) ?? [];
  return { source, unixMs: Date.parse(stamp.replaceAll("/", "-")) || Math.floor(fallbackMs), level: "", message: rest };
}
