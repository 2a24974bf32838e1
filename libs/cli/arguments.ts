import { InvalidArgumentError, Option } from "commander";
import * as notation from "#libs/notation";
import { causeOf } from "#libs/rpc";

type Parser<Value> = (text: string) => Value;

/** Makes commander name the option before what the parser throws. */
export function asArgument<Value>(parse: Parser<Value>): Parser<Value> {
  return (text) => {
    try {
      return parse(text);
    } catch (error) {
      throw new InvalidArgumentError(causeOf(error));
    }
  };
}

export function decimal(unit: string, example: string): Parser<number> {
  return asArgument(notation.decimal(unit, example));
}

/** Returns a parser for a whole number that fits a uint32 field. */
export function whole(example: string): (text: string) => number {
  return (text) => {
    if (/^\d{1,9}$/.test(text.trim())) return Number(text);
    throw new InvalidArgumentError(`Give a whole number, such as ${example}.`);
  };
}

/** Parses a size in bytes. Units are powers of 1024. */
export function size(text: string): number {
  const [, number = "", unit = ""] =
    /^(\d+\.?\d*|\.\d+)\s*(?:([KMGT])(?:I?B)?|B)?$/.exec(text.trim().toUpperCase()) ?? [];
  const bytes = Math.ceil(Number(number) * 1024 ** "BKMGT".indexOf(unit));
  if (number && Number.isSafeInteger(bytes)) return bytes;
  throw new InvalidArgumentError("Give a size, such as 512M or 2G.");
}

/** An API takes an empty field for an absent one, and an unset shell variable must not mean "all" or "any". */
export function notEmpty(text: string): string {
  if (text.trim() === "") throw new InvalidArgumentError("It is empty.");
  return text;
}

export function onOrOff(text: string): boolean {
  if (text !== "on" && text !== "off") throw new InvalidArgumentError("Give on or off.");
  return text === "on";
}

export function sliceOption(): Option {
  return new Option("--slice <name>", "the slice").argParser(notEmpty).makeOptionMandatory();
}

export function modelOption(description: string): Option {
  return new Option("--model <model>", description).choices(["5x50", "6x50"]);
}
