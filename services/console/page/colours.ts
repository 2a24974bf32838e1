import type { McsStep } from "../view.js";

const SLICE_COLOURS = ["#2f6fed", "#e8790c", "#c13fa0", "#0aa3b5", "#8a5cf0", "#a9832a", "#e0455a", "#5a8a2c"];
/** Slowest first: from red through yellow to a deep green, so that lightness tells them apart too. */
const MCS_COLOURS = ["#c2272d", "#ea6a3c", "#f6a84b", "#efd453", "#b4d35a", "#6dbf63", "#2da06e", "#0b7a6b"];
export const GREY = "#98a2b3";

const turns = new Map<string, number>();

/** A slice keeps its colour for as long as the page is open. */
export function sliceColour(id: string): string {
  const turn = turns.get(id) ?? turns.size;
  turns.set(id, turn);
  return SLICE_COLOURS[turn % SLICE_COLOURS.length] ?? GREY;
}

export function mcsColour(steps: readonly McsStep[], mcs: string | undefined): string {
  return MCS_COLOURS[steps.find(({ names }) => names.includes(mcs ?? ""))?.level ?? -1] ?? GREY;
}
