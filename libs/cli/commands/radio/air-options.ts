import { type Command, Option } from "commander";
import { CELL_OPTION_KEYS, CELL_OPTIONS, type CellOptionKey, type WrittenSettings } from "#libs/notation";
import { asArgument } from "../../arguments.js";

const flagOf = (key: CellOptionKey): string => key.replaceAll("_", "-");

function optionOf(key: CellOptionKey): Option {
  const { placeholder, help, read } = CELL_OPTIONS[key];
  const checked = (text: string): string => {
    read(text, {});
    return text;
  };
  return new Option(`--${flagOf(key)} <${placeholder}>`, help).argParser(asArgument(checked));
}

export function withAirOptions(command: Command): Command {
  command.optionsGroup("Base station:");
  for (const key of CELL_OPTION_KEYS) command.addOption(optionOf(key));
  return command;
}

/** Those that were given, as the keys of an experiment file. */
export function airKeysOf(options: object): Partial<Record<CellOptionKey, string>> {
  const given = new Map(Object.entries(options));
  return Object.fromEntries(
    CELL_OPTION_KEYS.flatMap((key) => {
      const text: unknown = given.get(optionOf(key).attributeName());
      return typeof text === "string" ? [[key, text]] : [];
    }),
  );
}

/** Each setting, by the name of its option. */
export function airRows(settings: WrittenSettings): [string, string][] {
  return CELL_OPTION_KEYS.flatMap((key) => {
    const text = CELL_OPTIONS[key].write(settings);
    return text === undefined ? [] : [[flagOf(key), text]];
  });
}
