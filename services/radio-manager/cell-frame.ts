import { isDeepStrictEqual } from "node:util";
import { carrierOf } from "#libs/air";
import type { cellApi, radioApi, sliceApi } from "#libs/contracts";
import { findCell, onlySlice, requireOnlySlice } from "#libs/radio";
import { invalid } from "#libs/refusals";
import { type Caller, isAdministrator } from "#libs/service-kit";
import { type Change, requireFit } from "./admission-control.js";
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
  const { name: cell, frame: present, frameLoan: earlier, settings, run } = findCell(open, request.cell);
  const administratorFrame = earlier?.administratorFrame ?? present;
  // What the request leaves out must not make one user's choice permanent, or pass it on to the next.
  const base = carrierOf({ frame: borrower && borrower.id === earlier?.sliceId ? present : administratorFrame });
  if ((request.frame?.radio ?? base.radio) !== base.radio)
    throw invalid("BAD_RADIO", `${cell}'s radio is ${base.radio}; change that with "airslice cell set --radio"`);
  const carrier = carrierOf({ frame: request.frame }, base);
  const { profile } = carrier;
  await requireRoom(parts, all, run, { cell, profile, air: settings?.air });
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

/** For a frame that bsfb-feedback is about to set. It takes no lock, for `setFrame` calls that service under this one's. */
export async function checkFrame(parts: RadioParts, { cell, frame, air }: radioApi.CheckFrameRequest): Promise<void> {
  const [{ slices }, { cells }] = await Promise.all([
    parts.sliceManager.listSlices({}),
    parts.cellControl.listCells({ withoutStations: true }),
  ]);
  await requireRoom(parts, slices, findCell(cells, cell).run, { cell, profile: carrierOf({ frame }).profile, air });
}

async function requireRoom(
  parts: RadioParts,
  slices: readonly sliceApi.Slice[],
  run: string,
  frame: Change["frame"],
): Promise<void> {
  for (const { id } of slices.filter((slice) => slice.run === run))
    await requireFit(parts, id, { frame }, "keep more slots in that direction");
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
