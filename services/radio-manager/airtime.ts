import { Direction, type radioApi } from "#libs/contracts";
import { DIRECTIONS, parseDirection, parseShareFor, withShare } from "#libs/radio";
import { invalid, notNow } from "#libs/refusals";
import { requireFit } from "./admission-control.js";
import { requireWithinLimit } from "./airtime-limit.js";
import type { Scope } from "./class-installation.js";
import type { RadioParts } from "./parts.js";

/** Sets or removes the share of a slice, or of one of its clients. */
export async function setShare(
  parts: RadioParts,
  { slice, client }: Scope,
  { share: asked, direction: code }: Pick<radioApi.SetRadioResourceRequest, "share" | "direction">,
): Promise<radioApi.Allotment> {
  const { sliceManager, cellControl, shares } = parts;
  const { run } = slice;
  const slices = (await sliceManager.listSlices({})).slices.filter((other) => other.run === run);
  const siblings = client ? (await sliceManager.listClients({ slice: slice.id })).clients : slices;
  const holder = client ?? slice;
  const others = siblings.filter(({ id }) => id !== holder.id).map((other) => shares.of(other));
  const isBoth = code === undefined || code === Direction.UNSPECIFIED || code === Direction.BOTH;
  const direction = isBoth ? undefined : parseDirection(code);
  if (direction && client) throw invalid("BAD_SHARE", "a client's share holds both ways; leave the direction out");
  const share = asked && parseShareFor(asked, direction, others, client ? "clients" : "slices");
  const pair = withShare(shares.of(holder), share, direction);
  if (share) {
    const { cells } = await cellControl.listCells({ run, withoutStations: true });
    if (cells.length > 0 && cells.every((cell) => cell.settings?.scheduler === "none")) {
      throw notNow(
        "SLICING_OFF",
        'no cell enforces shares; switch slicing on with "airslice cell set --scheduler slices", or shaping with "--scheduler vnts"',
      );
    }
    if (!client)
      for (const way of direction ? [direction] : DIRECTIONS) requireWithinLimit(parts, slice, slices, share, way);
  }
  const lacksShare = (other: { id: string }): boolean => DIRECTIONS.some((way) => !shares.of(other)[way]);
  const affected = client ? [slice] : slices.filter((other) => other.id === slice.id || lacksShare(other));
  for (const { id } of affected) {
    await requireFit(
      parts,
      id,
      { share: { holderId: holder.id, pair } },
      id === slice.id ? "keep a larger share, or uninstall a class" : "ask for less",
    );
  }
  await shares.set(holder, pair);
  return client ? shares.clientAllotments(siblings)(client) : shares.sliceAllotment(slice, slices);
}
