import { type Command, InvalidArgumentError } from "commander";
import type { Testbed } from "#libs/client";
import { interruption } from "#libs/signals";
import { type Result, testbedAction, wantsJson } from "../../action.js";
import { decimal } from "../../arguments.js";
import { fields } from "../../text.js";
import { fanOut } from "./fan-out.js";
import { findNodes, findPositions } from "./node.js";
import { label } from "./positions.js";

const ENUM_PREFIX = /^(STACK_STATE|DEVICE_PHASE|SERVICE_STATE|FAULT_KIND|PIPE)_(?=[A-Z_]+$)/;
const ENUM_FIELDS = ["state", "connectionState", "phase", "kind", "pipe"];

export function wholeNumber(unit: string, example: string): (text: string) => number {
  return (text) => {
    const number = decimal(unit, example)(text);
    if (Number.isInteger(number) && number >= 0 && number < 2 ** 32) return number;
    throw new InvalidArgumentError(`Give a whole number, such as ${example}.`);
  };
}

/** Reads arguments of the form NAME=VALUE. */
export function assignments(words: readonly string[]): Record<string, string> {
  return Object.fromEntries(
    words.map((word) => {
      const at = word.indexOf("=");
      if (at < 1) throw new Error(`${JSON.stringify(word)} sets nothing; write NAME=VALUE`);
      return [word.slice(0, at), word.slice(at + 1)];
    }),
  );
}

/** An enum's value as people write it. Other text stays as it is. */
export function plainWord(text: string): string {
  return ENUM_PREFIX.test(text) ? text.replace(ENUM_PREFIX, "").toLowerCase().replaceAll("_", "-") : text;
}

/** A response as it is printed, with enums in words and bytes in hex. */
function plain(value: unknown, field = ""): unknown {
  if (value instanceof Uint8Array) return Buffer.from(value).toString("hex");
  if (Array.isArray(value)) return value.map((item) => plain(item));
  if (typeof value === "object" && value !== null) return plainFields(value);
  return typeof value === "string" && ENUM_FIELDS.includes(field) ? plainWord(value) : value;
}

function plainFields(value: object): Record<string, unknown> {
  return Object.fromEntries(Object.entries(value).map(([field, item]) => [field, plain(item, field)]));
}

function flattened(value: unknown, path: string): [string, string][] {
  const isNested = (item: unknown): item is object => typeof item === "object" && item !== null;
  if (!isNested(value) || (Array.isArray(value) && !value.some(isNested))) return [[path, String(value ?? "")]];
  return Object.entries(value).flatMap(([field, item]) => flattened(item, path ? `${path}.${field}` : field));
}

/** Every field on a line of its own. */
export function allFields(value: object): string {
  return fields(Object.fromEntries(flattened(plain(value), "")));
}

/** An action that makes one call for each node of the command's first argument. */
export function eachNode<Args extends unknown[], Response extends object>(
  call: (testbed: Testbed, node: string, ...args: Args) => Promise<Response>,
  render: (response: Response) => string = allFields,
): (this: Command, nodes: string, ...args: Args) => Promise<void> {
  return testbedAction(
    async (testbed, argument: string, ...args: Args): Promise<Result> =>
      fanOut(await findPositions(testbed, argument), { parallel: 16 }, async (position) => {
        const response = await call(testbed, label(position), ...args);
        return { fields: plainFields(response), text: render(response) };
      }),
  );
}

/** Makes a command print a stream of each node until Ctrl-C. With --json, the one value comes at the end. */
export function watchNodes<Options, Item extends object>(
  command: Command,
  open: (testbed: Testbed, node: string, signal: AbortSignal, options: Options) => AsyncIterable<Item>,
  render: (item: Item) => string,
): void {
  command.option("--for <seconds>", "stop after this time (default: at Ctrl-C)", wholeNumber("s", "10")).action(
    testbedAction(async (testbed, argument: string, options: Options & { for?: number }) => {
      const nodes = await findNodes(testbed, argument);
      const ended = new AbortController();
      interruption().addEventListener("abort", () => ended.abort());
      if (options.for !== undefined) setTimeout(() => ended.abort(), Math.min(1000 * options.for, 2 ** 31 - 1)).unref();
      const value: object[] = [];
      const watches = nodes.map(async ({ position }) => {
        for await (const item of open(testbed, label(position), AbortSignal.any([ended.signal]), options)) {
          if (wantsJson(command)) value.push({ ...position, ...plainFields(item) });
          else process.stdout.write(`${nodes.length > 1 ? `${label(position)}: ` : ""}${render(item)}\n`);
        }
      });
      try {
        await Promise.all(watches);
      } catch (error) {
        if (!ended.signal.aborted) throw error;
      } finally {
        ended.abort();
      }
      return { value, text: "" };
    }),
  );
}
