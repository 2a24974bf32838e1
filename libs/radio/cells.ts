import { invalid, notFound, quoted } from "#libs/refusals";

/** Without a name, the only cell. */
export function findCell<Cell extends { readonly name: string }>(cells: readonly Cell[], name: string): Cell {
  const cell = name === "" && cells.length === 1 ? cells[0] : cells.find((found) => found.name === name);
  if (cell) return cell;
  const names = cells.map((known) => known.name).join(" or ") || "none yet";
  if (name === "") throw invalid("MISSING_FIELD", `the request names no cell; give ${names}`);
  throw notFound("NO_SUCH_CELL", `there is no cell ${quoted(name)}; use ${names}`);
}
