import { authApi } from "#libs/contracts";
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

export const USUAL_RUN_LIMITS = { runs: 2, runNodes: 16, runCells: 4, runSeconds: 3600 } as const;
const NO_RUN_LIMITS = { runs: Infinity, runNodes: Infinity, runCells: Infinity, runSeconds: Infinity } as const;

/** An administrator has only the limits that were set. */
export function runLimitsOf(user: {
  readonly role: authApi.Role;
  readonly limits?: authApi.UserLimits;
}): Record<keyof typeof USUAL_RUN_LIMITS, number> {
  const usual = user.role === authApi.Role.ADMINISTRATOR ? NO_RUN_LIMITS : USUAL_RUN_LIMITS;
  const {
    runs = usual.runs,
    runNodes = usual.runNodes,
    runCells = usual.runCells,
    runSeconds = usual.runSeconds,
  } = user.limits ?? {};
  return { runs, runNodes, runCells, runSeconds };
}
