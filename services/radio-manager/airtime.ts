import { isDeepStrictEqual } from "node:util";
import { type cellApi, Direction, type radioApi, type sliceApi } from "#libs/contracts";
import {
  bothWays,
  DIRECTIONS,
  type LinkDirection,
  parseDirection,
  parseShareFor,
  type SharePair,
  withShare,
} from "#libs/radio";
import { invalid, notNow } from "#libs/refusals";
import { requireFit } from "./admission-control.js";
import { requireWithinLimit } from "./airtime-limit.js";
import type { Scope } from "./class-installation.js";
import type { RadioParts } from "./parts.js";

type Asked = Pick<radioApi.SetRadioResourceRequest, "share" | "direction">;

export interface SliceShare extends Asked {
  readonly slice: sliceApi.Slice;
}

const KEEP_MORE = "keep a larger share, or uninstall a class";

/** Sets or removes the share of a slice, or of one of its clients. */
export async function setShare(parts: RadioParts, { slice, client }: Scope, asked: Asked): Promise<radioApi.Allotment> {
  const { sliceManager, cellControl, shares } = parts;
  const cells = async (): Promise<cellApi.Cell[]> =>
    (await cellControl.listCells({ run: slice.run, withoutStations: true })).cells;
  if (!client) {
    const slices = (await sliceManager.listSlices({})).slices.filter((other) => other.run === slice.run);
    await setSliceShares(parts, [{ ...asked, slice }], slices, cells);
    return shares.sliceAllotment(slice, slices);
  }
  const { clients } = await sliceManager.listClients({ slice: slice.id });
  if (directionOf(asked)) throw invalid("BAD_SHARE", "a client's share holds both ways; leave the direction out");
  const others = clients.filter(({ id }) => id !== client.id).map((other) => shares.of(other));
  const share = asked.share && parseShareFor(asked.share, undefined, others, "clients");
  const pair = { downlink: share, uplink: share };
  if (share) requireSlicing(await cells());
  await requireFit(parts, slice.id, { shares: new Map([[client.id, pair]]) }, KEEP_MORE);
  await shares.set(client, pair);
  return shares.clientAllotments(clients)(client);
}

/** Stores all of them, if the outcome fits. `slices` are all those that share their cells. */
export async function setSliceShares(
  parts: RadioParts,
  asked: readonly SliceShare[],
  slices: readonly sliceApi.Slice[],
  cells: () => Promise<readonly cellApi.Cell[]>,
): Promise<void> {
  const { shares } = parts;
  const changed = new Map<string, SharePair>();
  const pairOf = (slice: sliceApi.Slice): SharePair => changed.get(slice.id) ?? shares.of(slice);
  for (const one of asked) {
    const direction = directionOf(one);
    const share = one.share && parseShareFor(one.share, direction, [], "slices");
    changed.set(one.slice.id, withShare(pairOf(one.slice), share, direction));
  }
  if (asked.some(({ share }) => share)) requireSlicing(await cells());
  for (const one of asked) {
    const [{ slice }, direction] = [one, directionOf(one)];
    const others = slices.filter(({ id }) => id !== slice.id).map(pairOf);
    const share = one.share && parseShareFor(one.share, direction, others, "slices");
    if (share)
      for (const way of direction ? [direction] : DIRECTIONS) requireWithinLimit(pairOf, slice, slices, share, way);
  }
  for (const { id } of slices.filter((one) => changed.has(one.id) || DIRECTIONS.some((way) => !shares.of(one)[way])))
    await requireFit(parts, id, { shares: changed }, changed.has(id) ? KEEP_MORE : "ask for less");

  // A crash between two writes must leave no more than 100%, so every direction that shrinks is stored first.
  for (const [id, pair] of changed.size > 1 ? changed : []) {
    const before = shares.of({ id });
    const least = bothWays((way) => ((pair[way]?.percent ?? 0) > (before[way]?.percent ?? 0) ? before : pair)[way]);
    if (DIRECTIONS.some((way) => least[way] !== before[way])) await shares.set({ id }, least);
  }
  for (const [id, pair] of changed) if (!isDeepStrictEqual(shares.of({ id }), pair)) await shares.set({ id }, pair);
}

export function enforcesShares(cells: readonly cellApi.Cell[]): boolean {
  return cells.length === 0 || cells.some((cell) => cell.settings?.scheduler !== "none");
}

function requireSlicing(cells: readonly cellApi.Cell[]): void {
  if (enforcesShares(cells)) return;
  throw notNow(
    "SLICING_OFF",
    'no cell enforces shares; switch slicing on with "airslice cell set --scheduler slices", or shaping with "--scheduler vnts"',
  );
}

function directionOf({ direction }: Asked): LinkDirection | undefined {
  const isBoth = direction === undefined || direction === Direction.UNSPECIFIED || direction === Direction.BOTH;
  return isBoth ? undefined : parseDirection(direction);
}
