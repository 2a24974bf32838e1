import type { radioApi, Share } from "#libs/contracts";
import { parseShare } from "#libs/radio";
import { notNow } from "#libs/refusals";
import { requireFit } from "./admission-control.js";
import { requireWithinLimit } from "./airtime-limit.js";
import type { Scope } from "./class-installation.js";
import type { RadioParts } from "./parts.js";

/** Sets or removes the share of a slice, or of one of its clients. */
export async function setShare(
  parts: RadioParts,
  { slice, client }: Scope,
  asked: Share | undefined,
): Promise<radioApi.Allotment> {
  const { sliceManager, cellControl, shares } = parts;
  const { run } = slice;
  const slices = (await sliceManager.listSlices({})).slices.filter((other) => other.run === run);
  const siblings = client ? (await sliceManager.listClients({ slice: slice.id })).clients : slices;
  const holder = client ?? slice;
  const others = siblings.filter(({ id }) => id !== holder.id).map((other) => shares.of(other));
  const share = asked && parseShare(asked, others, client ? "clients" : "slices");
  if (share) {
    const { cells } = await cellControl.listCells({ run, withoutStations: true });
    if (cells.length > 0 && cells.every((cell) => cell.settings?.scheduler === "none")) {
      throw notNow(
        "SLICING_OFF",
        'no cell enforces shares; switch slicing on with "airslice cell set --scheduler slices", or shaping with "--scheduler vnts"',
      );
    }
    if (!client) requireWithinLimit(parts, slice, slices, share);
  }
  const affected = client ? [slice] : slices.filter((other) => other.id === slice.id || !shares.of(other));
  for (const { id } of affected) {
    await requireFit(
      parts,
      id,
      { share: { holderId: holder.id, share } },
      id === slice.id ? "keep a larger share, or uninstall a class" : "ask for less",
    );
  }
  await shares.set(holder, share);
  return client ? shares.clientAllotments(siblings)(client) : shares.sliceAllotment(slice, slices);
}
