import { invalid, notFound, quoted } from "#libs/refusals";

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
