import { InvalidArgumentError } from "commander";
import * as notation from "#libs/notation";
import { asArgument } from "../../arguments.js";

/** A number that fits the API's unsigned fields. */
export function whole(text: string): number {
  if (/^\d+$/.test(text.trim()) && Number(text) < 2 ** 31) return Number(text);
  throw new InvalidArgumentError("Give a whole number.");
}

/** For a field in which the API takes 0 for "not set". */
export function positive(text: string): number {
  if (whole(text) > 0) return Number(text);
  throw new InvalidArgumentError("Give 1 or more, or leave it out.");
}

export const rateKbps = asArgument(notation.rateKbps);
export const mcs = asArgument(notation.mcs);
export const schedulingType = asArgument(notation.schedulingType);
export const protocol = asArgument(notation.protocol);
export const portRange = asArgument(notation.portRange);

/** Two numbers with a comma between them. `mend` says what they are. */
export function pair(text: string, mend: string): [number, number] {
  const [, first, second] = /^(-?\d+\.?\d*)\s*,\s*(-?\d+\.?\d*)$/.exec(text.trim()) ?? [];
  if (first && second) return [Number(first), Number(second)];
  throw new InvalidArgumentError(mend);
}

export function place(text: string): { xM: number; yM: number } {
  const [xM, yM] = pair(text, "Give X,Y in metres, such as 500,0.");
  return { xM, yM };
}
