import { causeOf } from "#libs/rpc";
import { MAX_SEED } from "../file/schema.js";

const MAX_LINE_CHARACTERS = 2 ** 24;

/** What a controller says after an observation. */
export type Reply =
  | { readonly kind: "action"; readonly action: object }
  | { readonly kind: "malformed"; readonly error: string }
  | { readonly kind: "reset"; readonly seed: number }
  | { readonly kind: "end" };

export function parseLine(line: string): Reply {
  if (line.length > MAX_LINE_CHARACTERS) return malformed(`the line is over ${MAX_LINE_CHARACTERS} characters long`);
  const text = line.trim();
  if (!text) return malformed("the line is empty; send {} for no change");
  try {
    return replyOf(JSON.parse(text));
  } catch (error) {
    return malformed(`the line is not JSON: ${causeOf(error)}`);
  }
}

export function replyOf(value: unknown): Reply {
  if (typeof value !== "object" || value === null || Array.isArray(value))
    return malformed("the line is no JSON object; send cells, slices or nodes, or {} for no change");
  if ("at" in value) return malformed("at: an action takes effect at once; leave its time out");
  if ("close" in value)
    return value.close === true && Object.keys(value).length === 1
      ? { kind: "end" }
      : malformed('close: send {"close": true} alone');
  if (!("reset" in value)) return { kind: "action", action: value };
  const { reset: seed } = value;
  if (Object.keys(value).length > 1) return malformed("reset: it takes no changes beside it; send those next");
  const isSeed = typeof seed === "number" && Number.isInteger(seed) && seed >= 0 && seed <= MAX_SEED;
  return isSeed ? { kind: "reset", seed } : malformed(`reset: give a seed, a whole number from 0 to ${MAX_SEED}`);
}

/** A line that is too long is cut just past the limit, so that it cannot fill the memory. */
export async function* linesOf(input: AsyncIterable<string>): AsyncGenerator<string> {
  let rest = "";
  for await (const chunk of input) {
    const parts = chunk.split("\n");
    for (const [index, part] of parts.entries()) {
      if (rest.length <= MAX_LINE_CHARACTERS) rest += part;
      if (index === parts.length - 1) break;
      yield rest;
      rest = "";
    }
  }
  if (rest.trim()) yield rest;
}

function malformed(error: string): Reply {
  return { kind: "malformed", error };
}
