import { type Unit, unitOf } from "./units.js";

export type Role = "time" | "date" | "cinr" | "cqi" | "rate" | "x" | "y" | "longitude" | "latitude" | "id" | "cell";

export interface Column {
  readonly index: number;
  /** Its heading, or "column 2" without one. */
  readonly name: string;
  /** Its heading in lower case, and with letters alone. */
  readonly key: string;
  readonly role?: Role;
  /** Among columns of one role, the lowest is the likeliest. 0 is a plain name, such as "time" or "snr_db". */
  readonly rank: number;
  readonly unit?: Unit;
  /** What stands in brackets, and is no unit that is known. */
  readonly remark?: string;
  readonly direction?: "downlink" | "uplink";
}

const LONGEST_HEADING = 100;
const TIME_WORDS =
  "sim|simulation|rel|relative|abs|absolute|unix|posix|epoch|gps|local|utc|elapsed|log|sample|system|current|timestep|measurement|recorded|start|of|day|since";
const PLACE_WORDS = "pos|position|coord|coordinate|loc|location|vehicle|veh|ue|node|gps|utm";
const around = (words: string, core: string): RegExp => new RegExp(`^(?:${words})*(?:${core})(?:${words})*$`);

/** Tried in order on a heading's letters, without its unit. */
const ROLES: readonly (readonly [pattern: RegExp, role: Role, rank: number])[] = [
  [/^(?:time|t)$/, "time", 0],
  [around(TIME_WORDS, "timestamp|datetime|time|ts|t|epoch|elapsed|utc|clock"), "time", 1],
  [/(?:timestamp|datetime)$/, "time", 2],
  [around(TIME_WORDS, "date"), "date", 0],
  [/^(?:cinr|sinr|snr)$/, "cinr", 0],
  [
    /(?:cinr|sinr|snir|snr|cqi).*(?:std|dev|var|min|max|count|target|thr)|(?:std|var|min|max|target).*(?:[ci]nr|snr|cqi)/,
    "cinr",
    Infinity,
  ],
  [/cinr|sinr|snir|snr/, "cinr", 1],
  [/cqi/, "cqi", 1],
  [/throughput|goodput|th?put|bitrate|brate|datarate|capacity/, "rate", 1],
  [around("dl|ul|downlink|uplink|down|up|download|upload", "rate|bw|bandwidth|thr|thp"), "rate", 2],
  [/^x$/, "x", 0],
  [/^y$/, "y", 0],
  [around(PLACE_WORDS, "x|easting|east"), "x", 1],
  [around(PLACE_WORDS, "y|northing|north"), "y", 1],
  [around(PLACE_WORDS, "longitude|long|lng|lon"), "longitude", 1],
  [around(PLACE_WORDS, "latitude|lat"), "latitude", 1],
  [
    /^(?:vehicle|veh|node|ue|user|car|bus|taxi|device|sta|station|client|agent|person)(?:id|name)?$|^(?:imsi|uid|mmsi)$/,
    "id",
    1,
  ],
  [/^(?:trajectory|track|trip)(?:id)?$|^rnti$/, "id", 2],
  [/^id$/, "id", 3],
  [/^cell$/, "cell", 0],
];

const UNITS_OF: Readonly<Partial<Record<Role, readonly Unit["measures"][]>>> = {
  time: ["time"],
  cinr: ["cinr"],
  rate: ["rate"],
  x: ["length", "angle"],
  y: ["length", "angle"],
  longitude: ["angle"],
  latitude: ["angle"],
};

export function lettersOf(text: string): string {
  return text.toLowerCase().replace(/[^a-z]/g, "");
}

export function unnamedColumn(index: number): Column {
  return { index, name: `column ${index + 1}`, key: "", rank: 0 };
}

/** What a heading says of its column. */
export function columnOf(heading: string, index: number): Column {
  const name = heading.replace(/[\u00b5\u03bc]/g, "u");
  if (name.length > LONGEST_HEADING) return unnamedColumn(index);
  const base = { index, name: heading || `column ${index + 1}`, key: lettersOf(name), direction: directionOf(name) };
  const [, outside, inside = ""] = /^([^([]*)[([]([^)\]]*)[)\]]\s*$/.exec(name) ?? [];
  const readings = outside === undefined ? endings(name) : [{ stem: outside, unit: unitOf(inside) }];
  for (const { stem, unit } of readings) {
    const found = roleOf(lettersOf(stem.replace(/[\s_]in[\s_]*$/i, "")), unit);
    if (!found) continue;
    const fits = unit && UNITS_OF[found.role]?.includes(unit.measures);
    if (fits || outside !== undefined || !unit)
      return { ...base, ...found, unit: fits ? unit : undefined, remark: (!fits && inside.trim()) || undefined };
  }
  const unit = readings.findLast((reading) => reading.unit && /[^a-z]$/i.test(reading.stem))?.unit;
  return { ...base, rank: 0, unit: outside === undefined ? unit : unitOf(inside) };
}

/** Each way to read the end of a heading as its unit, longest first, and then the heading without one. */
function endings(name: string): { stem: string; unit: Unit | undefined }[] {
  const cuts = Array.from({ length: name.length }, (_, at) => ({
    stem: name.slice(0, at),
    unit: unitOf(name.slice(at)),
  }));
  // "ts" is a timestamp, in whatever unit.
  return [...cuts.filter(({ unit }) => unit && name.toLowerCase() !== "ts"), { stem: name, unit: undefined }];
}

function roleOf(letters: string, unit: Unit | undefined): { role: Role; rank: number } | undefined {
  if (letters === "" && unit?.measures === "time" && unit.factor <= 1) return { role: "time", rank: 0 };
  const [, role, rank = 0] = ROLES.find(([pattern]) => pattern.test(letters)) ?? [];
  if (role) return Number.isFinite(rank) ? { role, rank } : undefined;
  return unit?.measures === "rate" ? { role: "rate", rank: 2 } : undefined;
}

function directionOf(name: string): Column["direction"] {
  const words = name.replace(/([a-z])([A-Z])/g, "$1 $2").toLowerCase();
  if (/(?<![a-z])(?:ul|up(?![a-z])|pusch|pucch)|uplink|upload/.test(words)) return "uplink";
  return /(?<![a-z])(?:dl|down|pdsch)|downlink|download/.test(words) ? "downlink" : undefined;
}
