import { formatMac, macBytes } from "#libs/mac-address";

// A run's cells and nodes have names of their own on a testbed, and the names of its experiment where chance is drawn.

/** The first run's nodes stand in this column of the grid, and a simulation's always do. */
export const FIRST_RUN_COLUMN = 9999;

/** The MSID that a node has unless it is given another. */
export function usualMsid({ x, y }: { readonly x: number; readonly y: number }): string {
  return formatMac(Uint8Array.of(0x02, 0xa5, x >> 8, x, y >> 8, y));
}

/** The MSID that a run's node would have in the first column. */
export function plannedMsid(msid: string): string {
  return usualMsid({ x: FIRST_RUN_COLUMN, y: macBytes(msid).readUInt16BE(4) });
}

export function runCellName(run: string, plannedName: string): string {
  return `${run}-${plannedName}`;
}

export function plannedCellName({ name, run }: { readonly name: string; readonly run?: string }): string {
  return run ? name.slice(run.length + 1) : name;
}
