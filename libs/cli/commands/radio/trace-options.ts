import { type Command, Option } from "commander";
import { milliseconds, traceStart } from "#libs/notation";
import type { Choices, Use } from "#libs/traces";
import { asArgument, decimal, notEmpty } from "../../arguments.js";
import { pair } from "./radio-arguments.js";

type Renamed = "time_column" | "time_unit" | "id_column";

/** How to read a file. They are the keys of a trace in an experiment file. */
export type ReadingOptions = Omit<Choices, Renamed> & Partial<Record<"timeColumn" | "timeUnit" | "idColumn", string>>;

export type TraceOptions = ReadingOptions &
  Partial<Record<"trace" | "waypoints" | "uplinkTrace" | "uplinkColumn" | "uplinkUnit", string>>;

export interface NamedFile {
  readonly use: Use;
  readonly file: string;
  readonly choices: Choices;
}

export function addFileOptions(command: Command): Command {
  return command
    .option("--waypoints <file>", "a route: a table, GPX, SUMO, ns-2, BonnMotion or Mininet-WiFi", notEmpty)
    .option(
      "--trace <file>",
      "a signal or the downlink's capacity over time: a table, a drive log or Mahimahi",
      notEmpty,
    )
    .option("--uplink-trace <file>", "the uplink's capacity over time", notEmpty);
}

export function addReadingOptions(command: Command): Command {
  return command
    .optionsGroup("How to read the file:")
    .option("--format <name>", "its format (default: recognised)", notEmpty)
    .option("--id <id>", "one of its vehicles or clients")
    .option("--column <name>", "the value's heading, or its number from 1; for a route, X,Y", notEmpty)
    .option("--unit <unit>", "the value's: dB, linear, cqi, a rate such as Mbit/s, bytes, m, km or degrees", notEmpty)
    .option("--time-column <name>", "the time's heading or number", notEmpty)
    .option("--time-unit <unit>", "s, ms, us, ns, min, h or days", notEmpty)
    .option("--id-column <name>", 'the column that tells vehicles or clients apart, or "none"', notEmpty)
    .option(
      "--step <time>",
      "the time from row to row, such as 250ms, instead of its times",
      asArgument(milliseconds("s")),
    )
    .option("--speed <m/s>", "along a route without times", decimal("m/s", "1.5"))
    .option("--start <time>", 'how far into it time 0 is, or "first" for its first row', asArgument(traceStart))
    .option("--origin <place>", "its place that is 0,0: LATITUDE,LONGITUDE or X,Y", origin)
    .addOption(new Option("--decimal <mark>", "its decimal mark").choices(["point", "comma"]))
    .addOption(new Option("--dates <order>", "whether the day or the month comes first").choices(["dmy", "mdy"]));
}

/** For a command that takes a second file, for the uplink. */
export function addUplinkOptions(command: Command): Command {
  return command
    .option("--uplink-column <name>", "as --column, for --uplink-trace", notEmpty)
    .option("--uplink-unit <unit>", "as --unit, for --uplink-trace", notEmpty);
}

export function choicesOf(options: ReadingOptions): Choices {
  const { format, id, each, column, unit, step, speed, start, dates } = options;
  const renamed = { time_column: options.timeColumn, time_unit: options.timeUnit, id_column: options.idColumn };
  return {
    format,
    id,
    each,
    column,
    unit,
    step,
    speed,
    start,
    dates,
    origin: options.origin,
    decimal: options.decimal,
    ...renamed,
  };
}

/** The options describe --trace or --waypoints. They describe --uplink-trace too if that is the same file, or the only one. */
export function filesOf(options: TraceOptions): NamedFile[] {
  const { trace, waypoints, uplinkTrace, uplinkColumn, uplinkUnit } = options;
  const choices = choicesOf(options);
  const main = trace ?? waypoints;
  const [idle] = Object.entries(choices).find(([, value]) => value !== undefined) ?? [];
  if (idle && !main && !uplinkTrace)
    throw new Error(`--${idle.replace("_", "-")} says how to read a file; give --trace or --waypoints too`);
  if ((uplinkColumn ?? uplinkUnit) && !uplinkTrace)
    throw new Error(`--uplink-${uplinkColumn ? "column" : "unit"} says how to read a file; give --uplink-trace too`);
  const shared = !main
    ? choices
    : main === uplinkTrace
      ? { ...choices, column: undefined, unit: undefined, origin: undefined }
      : {};
  const uplink = { ...shared, column: uplinkColumn ?? shared.column, unit: uplinkUnit ?? shared.unit };
  const files = [
    { use: "waypoints", file: waypoints, choices },
    { use: "trace", file: trace, choices },
    { use: "uplink_trace", file: uplinkTrace, choices: uplink },
  ] as const;
  return files.flatMap(({ file, ...rest }) => (file ? { file, ...rest } : []));
}

function origin(text: string): [number, number] {
  return pair(text, "Give LATITUDE,LONGITUDE, such as 51.9,-8.4; or X,Y.");
}
