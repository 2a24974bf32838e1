import { type Capability, type cellApi, lackOf, type sliceApi } from "#libs/contracts";
import { notNow } from "#libs/refusals";
import type { RadioParts } from "./parts.js";

/** Refuses what no cell can do, or what the cell of one of these clients cannot. Returns the cells that can. */
export async function requireCapability(
  { cellControl }: RadioParts,
  { slice: { run }, clients }: { readonly slice: sliceApi.Slice; readonly clients: readonly sliceApi.Client[] },
  capability: Capability,
): Promise<cellApi.Cell[]> {
  const { cells } = await cellControl.listCells({ run, withoutStations: true });
  let unable = cells.filter((cell) => lackOf(cell, capability));
  if (unable.length > 0 && unable.length < cells.length) {
    const msids = clients.map(({ msid }) => msid);
    const reports = await cellControl.listCells({ run, msids, withoutStations: msids.length === 0 });
    unable = reports.cells.filter((cell) => lackOf(cell, capability) && cell.report?.stations.length);
  }
  const lack = lackOf(unable[0], capability);
  if (lack) throw notNow("NOT_SUPPORTED", lack);
  return cells.filter((cell) => !lackOf(cell, capability));
}
