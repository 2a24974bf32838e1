import { closest, distance } from "fastest-levenshtein";
import { z } from "zod";
import { decimal, milliseconds, rateKbps } from "#libs/notation";
import { causeOf } from "#libs/rpc";

// How values are written in an experiment file. Each is a codec, so that the resolved experiment can be written out again.

const MAX_LISTED = 24;

export type Written<Value> = z.ZodCodec<z.ZodUnion<readonly [z.ZodNumber, z.ZodString]>, z.ZodCustom<Value, Value>>;

/** The mend for a name that is not known. */
export function suggest(given: string, known: readonly string[]): string {
  if (known.length === 0) return "the experiment defines none";
  const plain = given.toLowerCase().replace(/[\s-]/g, "_");
  const nearest = closest(plain, known);
  const likely =
    distance(plain, nearest) <= Math.max(1, Math.ceil(plain.length / 4))
      ? nearest
      : known.find((one) => one.length > 2 && (plain.startsWith(one) || one.startsWith(plain)));
  if (likely) return `did you mean "${likely}"?`;
  return `use ${known.slice(0, MAX_LISTED).join(", ")}${known.length > MAX_LISTED ? ", ..." : ""}`;
}

/** A mapping with these keys and no others. */
export function section<Shape extends z.ZodRawShape>(shape: Shape): z.ZodObject<Shape, z.core.$strict> {
  return z.strictObject(shape, {
    error(issue) {
      if (issue.code !== "unrecognized_keys") return undefined;
      const [key = ""] = issue.keys;
      return `unknown key ${JSON.stringify(key)}; ${suggest(key, Object.keys(shape))}`;
    },
  });
}

/** A value that is written as on the command line. `read` throws the mend. */
export function written<Value>(
  read: (text: string) => Value,
  write: (value: Value) => number | string,
): Written<Value> {
  return z.codec(z.union([z.number(), z.string()]), z.custom<Value>(), {
    decode(given, context) {
      try {
        // A program's arithmetic leaves numbers such as 1e-17, which no parser here reads.
        return read(typeof given === "number" && Math.abs(given) < 1e-6 ? "0" : String(given));
      } catch (error) {
        context.issues.push({ code: "custom", input: given, message: misread(given, error) });
        return z.NEVER;
      }
    },
    encode: write,
  });
}

export function misread(given: unknown, error: unknown): string {
  const mend = causeOf(error).replace(/^Give/, "give").replace(/\.$/, "");
  return `${JSON.stringify(given)} will not do; ${mend}`;
}

export function amount(unit: string, example: string): Written<number> {
  return written(decimal(unit, example), (value) => value);
}

export function timeText(ms: number): string {
  return ms % 100 === 0 ? `${ms / 1000}s` : `${ms}ms`;
}

export function within(read: (text: string) => number, least: number, most: number, unit: string) {
  return (text: string): number => {
    const value = read(text);
    if (value >= least && value <= most) return value;
    throw new Error(`give ${least} to ${most}${unit}`);
  };
}

export const direction = z.enum(["downlink", "uplink", "both"]);
export const time: Written<number> = written(milliseconds("s"), timeText);
export const rate: Written<number> = written(rateKbps, (kbps) => `${kbps}k`);
export const percentage: Written<number> = written(within(decimal("%", "30%"), 0, 100, "%"), (value) => `${value}%`);

/** In milliseconds, which a bare number is too. */
export const delay: Written<number> = written(milliseconds("ms"), (ms) => `${ms}ms`);

/** Whole milliseconds, which a bare number is too. */
export const shortTime: Written<number> = written(
  (text) => {
    const ms = milliseconds("ms")(text);
    if (Number.isInteger(ms) && ms > 0 && ms < 2 ** 32) return ms;
    throw new Error("give whole milliseconds, such as 20ms");
  },
  (ms) => `${ms}ms`,
);

export const name: z.ZodString = z
  .string()
  .regex(/^[A-Za-z][\w-]{0,23}$/, "a name is a letter, then up to 23 letters, digits, - or _");

/** One name, or a list of them. */
export const names = z.codec(
  z.union([z.string(), z.array(z.string()).min(1)], { error: "give a name, or a list of names" }),
  z.array(z.string()),
  { decode: (given) => [given].flat(), encode: (list) => list },
);
