import { InvalidArgumentError } from "commander";
import * as notation from "#libs/notation";
import { asArgument } from "../../arguments.js";

/** A number that fits the API's unsigned fields. */
export function whole(text: string): number {
  if (/^\d{1,9}$/.test(text.trim())) return Number(text);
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
export const ratio = asArgument(notation.ratio);
export const bandwidthKhz = asArgument(notation.bandwidthKhz);

export function place(text: string): { xM: number; yM: number } {
  const [, x, y] = /^(-?\d+\.?\d*)\s*,\s*(-?\d+\.?\d*)$/.exec(text.trim()) ?? [];
  if (x && y) return { xM: Number(x), yM: Number(y) };
  throw new InvalidArgumentError("Give X,Y in metres, such as 500,0.");
}
