import { AS_KEYS, type Choices, type Spelling, type Use } from "./choices.js";
import type { Format } from "./format.js";
import { BONNMOTION } from "./formats/bonnmotion.js";
import { GPX } from "./formats/gpx.js";
import { MAHIMAHI } from "./formats/mahimahi.js";
import { MININET_WIFI } from "./formats/mininet-wifi.js";
import { NS_2 } from "./formats/ns-2.js";
import { RADIOSABER } from "./formats/radiosaber.js";
import { SUMO } from "./formats/sumo.js";
import { COLOSSEUM, G_NETTRACK, NS_3, SRSRAN, TABLE, THROUGHPUT } from "./formats/tables.js";
import { rootOf } from "./formats/xml.js";
import type { Origin } from "./projection.js";
import { Reader, RowFault, shown } from "./reader.js";
import { type Trace, traceOf } from "./trace.js";
import { TraceFile } from "./trace-file.js";

/** A file has the first format that recognises it. A table may have no heading, so it takes whatever is left. */
const FORMATS: readonly Format[] = [
  GPX,
  SUMO,
  NS_2,
  MAHIMAHI,
  RADIOSABER,
  BONNMOTION,
  MININET_WIFI,
  G_NETTRACK,
  COLOSSEUM,
  SRSRAN,
  NS_3,
  THROUGHPUT,
  TABLE,
];
const ALIASES: ReadonlyMap<string, Format> = new Map(
  Object.entries({
    csv: TABLE,
    tsv: TABLE,
    scope: COLOSSEUM,
    setdest: NS_2,
    fcd: SUMO,
    sumofcd: SUMO,
    mininet: MININET_WIFI,
  }),
);
const FOR_ALL: readonly string[] = ["format", "id", "each", "start"];

const FORMAT_NAMES: readonly string[] = FORMATS.map(({ name }) => name).sort();

export interface ReadOptions {
  /** Without it, whatever the file holds. */
  readonly use?: Use;
  readonly choices?: Choices;
  /** For messages. By default the path. */
  readonly name?: string;
  readonly spelling?: Spelling;
  /** That of an earlier file in degrees. This one shares it if it begins nearby. */
  readonly nearOrigin?: Origin;
}

/** Reads all the vehicles or clients of a file. A refusal names the file, the line, and the option that settles it. */
export function readTrace(path: string, options: ReadOptions = {}): Trace {
  const { use, choices = {}, name = path, spelling = AS_KEYS, nearOrigin } = options;
  const reader = new Reader(new TraceFile(path, name), use, choices, spelling);
  try {
    const format = choices.format === undefined ? recognised(reader) : named(reader, choices.format);
    requireFit(reader, format);
    const reading = format.read(reader);
    if (use === "uplink_trace" && reading.quantity !== "capacity")
      throw reader.fault(`a signal is the same both ways; give it as ${spelling("trace")}`);
    if (choices.origin && reading.quantity !== "route")
      throw reader.fault(`only a route has an origin; leave out ${spelling("origin")}`);
    return traceOf(reader, format, reading, nearOrigin);
  } catch (error) {
    throw error instanceof RowFault ? reader.fault(error.message, reader.line) : error;
  }
}

function recognised(reader: Reader): Format {
  const root = rootOf(reader);
  const format = (root === undefined ? FORMATS : [GPX, SUMO]).find((one) => one.recognises(reader));
  if (format) return format;
  throw reader.fault(`it is XML with the root ${shown(root ?? "")}; only GPX and SUMO's fcd-export are read`);
}

function named(reader: Reader, given: string): Format {
  const plain = (name: string): string => name.toLowerCase().replace(/[^a-z\d]/g, "");
  const format = FORMATS.find(({ name }) => plain(name) === plain(given)) ?? ALIASES.get(plain(given));
  if (format) return format;
  throw reader.fault(`there is no format ${shown(given)}; give ${FORMAT_NAMES.join(", ")}`);
}

function requireFit(reader: Reader, { title, uses, options }: Format): void {
  const { use, choices, option } = reader;
  const [usual = "trace"] = uses;
  const orChoose =
    choices.format === undefined ? `, or choose another ${option("format").replace("the key ", "")}` : "";
  if (use && !uses.includes(use)) throw reader.fault(`it is ${title}; give it as ${option(usual)}${orChoose}`);
  const taken = [...FOR_ALL, ...options];
  const [idle] = Object.entries(choices).find(([key, value]) => value !== undefined && !taken.includes(key)) ?? [];
  if (idle)
    throw reader.fault(`it is ${title}, which has no use for ${idle.replaceAll("_", " ")}; leave that out${orChoose}`);
  for (const key of ["step", "speed"] as const)
    if (!((choices[key] ?? 1) > 0)) throw reader.fault(`make ${option(key)} more than 0`);
}
