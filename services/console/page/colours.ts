import type { McsStep } from "../view.js";

/** Okabe and Ito's, as in the plots of results, which readers with any colour vision can tell apart; then two more. */
const SLICE_COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#8a5cf0", "#8c6d31"];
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
