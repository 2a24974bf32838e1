import type { sliceApi } from "#libs/contracts";
import { forbidden, invalid, notFound, quoted } from "#libs/refusals";

/** Without a name, the only cell. Those of runs count only where there are no others. */
export function findCell<Cell extends { readonly name: string; readonly run?: string }>(
  cells: readonly Cell[],
  name: string,
): Cell {
  const lasting = cells.filter(({ run }) => !run);
  const usual = lasting.length > 0 ? lasting : cells;
  const cell = name === "" && usual.length === 1 ? usual[0] : cells.find((found) => found.name === name);
  if (cell) return cell;
  const names = usual.map((known) => known.name).join(" or ") || "none yet";
  if (name === "") throw invalid("MISSING_FIELD", `the request names no cell; give ${names}`);
  throw notFound("NO_SUCH_CELL", `there is no cell ${quoted(name)}; use ${names}`);
}

/** For a number among a cell's settings. */
export function parseWithin(value: number, least: number, most: number, what: string): number {
  if (value >= least && value <= most) return value;
  throw invalid("BAD_CELL", `${value} is out of range for ${what}; give ${least} to ${most}`);
}

export function parseWhole(value: number, least: number, most: number, what: string): number {
  if (Number.isInteger(value)) return parseWithin(value, least, most, what);
  throw invalid("BAD_CELL", `${value} will not do for ${what}; give a whole number`);
}

/** Its owner may borrow a cell's settings. Slices of runs have cells of their own, and do not count. */
export function onlySlice<Slice extends { readonly run: string }>(slices: readonly Slice[]): Slice | undefined {
  const lasting = slices.filter(({ run }) => !run);
  return lasting.length === 1 ? lasting[0] : undefined;
}

/** `what` are the settings that the user asks to change. */
export function requireOnlySlice(slices: readonly sliceApi.Slice[], user: string, what: string): sliceApi.Slice {
  const only = onlySlice(slices);
  if (only?.owner === user) return only;
  throw forbidden(
    "CELL_IS_SHARED",
    `${what} are the whole cell's, so they are for the owner of its only slice; ask an administrator`,
  );
}
