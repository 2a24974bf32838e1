import { z } from "zod";
import {
  CELL_OPTION_KEYS,
  CELL_OPTIONS,
  type CellOptionKey,
  readCellOptions,
  type WrittenSettings,
} from "#libs/notation";
import { misread } from "./values.js";

// A cell's keys for its base station. Each takes its option's text, or the same as a boolean, a list or a mapping.

type Value = string | number | boolean | string[] | Record<string, string | number>;

const scalar = z.union([z.string(), z.number()]);

function formsOf(placeholder: string): z.ZodType<Value, Value> {
  const params = { error: `give ${placeholder.replace("|", " or ")}` };
  if (placeholder === "on|off") return z.union([z.boolean(), z.string(), z.number()], params);
  if (placeholder.startsWith("MCS=")) return z.union([z.string(), z.record(z.string(), scalar)], params);
  return placeholder.startsWith("MCS") ? z.union([z.string(), z.array(z.string())], params) : scalar;
}

function textOf(given: Value): string {
  if (typeof given !== "object" || Array.isArray(given)) return String(given);
  return String(Object.entries(given).map(([name, number]) => `${name}=${number}`));
}

function keyOf(key: CellOptionKey): z.ZodOptional<z.ZodType<Value, Value>> {
  const { help, placeholder, read } = CELL_OPTIONS[key];
  return formsOf(placeholder)
    .superRefine((given, context) => {
      try {
        read(textOf(given), {});
      } catch (error) {
        context.addIssue({ code: "custom", input: given, message: misread(given, error) });
      }
    })
    .optional()
    .describe(`${placeholder}: ${help}`);
}

export const airKeys = z
  .record(z.enum(CELL_OPTION_KEYS), z.custom<ReturnType<typeof keyOf>>())
  .parse(Object.fromEntries(CELL_OPTION_KEYS.map((key) => [key, keyOf(key)])));

export function airSettingsOf(keys: Readonly<Partial<Record<CellOptionKey, Value | undefined>>>): WrittenSettings {
  const texts = CELL_OPTION_KEYS.map((key) => [key, keys[key] === undefined ? undefined : textOf(keys[key])]);
  return readCellOptions(Object.fromEntries(texts));
}
