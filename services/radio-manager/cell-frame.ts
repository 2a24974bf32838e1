import { isDeepStrictEqual } from "node:util";
import { carrierOf } from "#libs/air";
import type { cellApi, radioApi, sliceApi } from "#libs/contracts";
import { findCell, onlySlice, requireOnlySlice } from "#libs/radio";
import { type Caller, isAdministrator } from "#libs/service-kit";
import { requireFit } from "./admission-control.js";
import type { RadioParts } from "./parts.js";

/** Sets a cell's bandwidth and ratio: an administrator's for good, and a user's while their slice is the only one. */
export async function setFrame(
  parts: RadioParts,
  request: radioApi.SetBandwidthUlDlRatioRequest,
  caller: Caller,
): Promise<radioApi.SetBandwidthUlDlRatioResponse> {
  const { sliceManager, cellControl } = parts;
  const [{ slices: all }, { cells }] = await Promise.all([
    sliceManager.listSlices({}),
    cellControl.listCells({ withoutStations: true }),
  ]);
  const borrower = isAdministrator(caller) ? undefined : requireOnlySlice(all, caller.name, "bandwidth and ratio");
  const open = cells.filter(({ run }) => !borrower || !run);
  const { name: cell, frame: present, frameLoan: earlier, run } = findCell(open, request.cell);
  const slices = all.filter((slice) => slice.run === run);
  const administratorFrame = earlier?.administratorFrame ?? present;
  // What the request leaves out must not make one user's choice permanent, or pass it on to the next.
  const base = carrierOf({ frame: borrower && borrower.id === earlier?.sliceId ? present : administratorFrame });
  const carrier = carrierOf({ frame: request.frame }, base);
  const { profile } = carrier;
  for (const { id } of slices)
    await requireFit(parts, id, { frame: { cell, profile } }, "keep more slots in that direction");
  const isLoan = borrower && !isDeepStrictEqual(profile, administratorFrame);
  const frameLoan = isLoan ? { sliceId: borrower.id, administratorFrame } : undefined;
  await cellControl.setFrame({ cell, frame: profile, frameLoan });
  return {
    cell,
    frame: profile,
    downlinkSlots: carrier.totalSlots("downlink"),
    uplinkSlots: carrier.totalSlots("uplink"),
  };
}

/**
 * Brings back the administrator's frame where the slice that set another is gone, or no longer alone. No guarantee
 * stands in the way, as none does of a new slice. A cell that does not answer has its turn when it connects.
 */
export async function endFrameLoans(
  { cellControl }: RadioParts,
  slices: readonly sliceApi.Slice[],
  cells: readonly cellApi.Cell[],
): Promise<void> {
  for (const { name, frameLoan, report } of cells) {
    if (report && frameLoan && frameLoan.sliceId !== onlySlice(slices)?.id)
      await cellControl.setFrame({ cell: name, frame: frameLoan.administratorFrame });
  }
}
