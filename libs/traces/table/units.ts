import type { Quantity } from "../format.js";

export interface Unit {
  readonly name: string;
  /** A volume is the bytes that came since the row before. */
  readonly measures: "time" | "cinr" | "cqi" | "rate" | "volume" | "length" | "angle";
  /** To seconds, kbit/s, bytes or metres. A CINR with a factor of 0 is a ratio, and not in dB. */
  readonly factor: number;
}

const SPELLINGS: readonly (readonly [names: string, measures: Unit["measures"], factor: number])[] = [
  ["s sec secs second seconds", "time", 1],
  ["ms msec msecs milli millis millisec millisecond milliseconds", "time", 1e-3],
  ["us usec usecs micro micros microsec microsecond microseconds", "time", 1e-6],
  ["ns nsec nsecs nano nanos nanosec nanosecond nanoseconds", "time", 1e-9],
  ["min mins minute minutes", "time", 60],
  ["h hr hrs hour hours", "time", 3600],
  ["days day", "time", 86_400],
  ["dB", "cinr", 1],
  ["linear lin ratio", "cinr", 0],
  ["cqi", "cqi", 1],
  ["bytes", "volume", 1],
  ["m metre metres meter meters", "length", 1],
  ["km kilometre kilometres kilometer kilometers", "length", 1000],
  ["cm", "length", 0.01],
  ["mm", "length", 0.001],
  ["ft foot feet", "length", 0.3048],
  ["mi mile miles", "length", 1609.344],
  ["degrees degree deg \u00b0", "angle", 1],
];

const BY_NAME: ReadonlyMap<string, Unit> = new Map(
  SPELLINGS.flatMap(([names, measures, factor]) => {
    const unit = { name: names.replace(/ .*/, ""), measures, factor };
    return names.split(" ").map((name) => [name.toLowerCase(), unit] as const);
  }),
);

export const UNIT_CHOICES = {
  time: "s, ms, us, ns, min, h or days",
  link: "dB, linear, cqi, a rate such as Mbit/s or kB/s, or bytes",
  route: "m, km, ft, mi or degrees",
} as const;

/** Undefined if it is none that is known. */
export function unitOf(text: string): Unit | undefined {
  const plain = text.trim().replace(/[\u00b5\u03bc]/g, "u");
  return BY_NAME.get(plain.toLowerCase()) ?? rateOf(plain);
}

export function knownUnit(name: string): Unit {
  const unit = unitOf(name);
  if (!unit) throw new RangeError(`there is no unit ${name}`);
  return unit;
}

/** A capital B means bytes, except in a word of capitals alone such as MBPS. */
function rateOf(text: string): Unit | undefined {
  const [, prefix = "", binary, stem, per] =
    /^([kmg]?)(i?)(bits?|bytes?|b)(ps|[/_ ]s(?:ec)?|[_ ]?per[_ ]?s(?:ec(?:ond)?)?)?$/i.exec(text) ?? [];
  if (!stem || !(per || (prefix && /^bit/i.test(stem)))) return undefined;
  const isBytes = /^byte/i.test(stem) || (stem === "B" && per !== "PS");
  const power = " kmg".indexOf(prefix.toLowerCase() || " ");
  const name = `${["", binary ? "K" : "k", "M", "G"][power]}${binary && "i"}${isBytes ? "B" : "bit"}/s`;
  return { name, measures: "rate", factor: ((binary ? 1024 : 1000) ** power * (isBytes ? 8 : 1)) / 1000 };
}

export const QUANTITIES: Readonly<Record<Unit["measures"], Quantity | undefined>> = {
  time: undefined,
  cinr: "cinr",
  cqi: "cqi",
  rate: "capacity",
  volume: "capacity",
  length: "route",
  angle: "route",
};
