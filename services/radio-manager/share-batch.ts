import type { cellApi, radioApi, sliceApi } from "#libs/contracts";
import { invalid } from "#libs/refusals";
import { type Caller, onBehalfOf, type Reconciler, required } from "#libs/service-kit";
import { enforcesShares, type SliceShare, setSliceShares } from "./airtime.js";
import type { RadioParts } from "./parts.js";

const MAX_SHARES = 500;

/**
 * Sets several slices' shares with as few calls as can be, since a controller waits for each. So it takes the cells
 * and clients from the reconciler's last pass, and tells the cells itself. Whatever has changed since then has asked for
 * the next pass.
 */
export async function setShareBatch(
  parts: RadioParts,
  reconciler: Reconciler,
  requests: readonly radioApi.SetRadioResourceRequest[],
  caller: Caller,
): Promise<radioApi.Allotment[]> {
  const { store, shares, sliceManager, cellControl } = parts;
  if (requests.length === 0 || requests.length > MAX_SHARES)
    throw invalid("BAD_SHARE", `there are ${requests.length} shares; give 1 to ${MAX_SHARES}`);
  if (requests.some(({ msid }) => msid))
    throw invalid("BAD_SHARE", "a client's share is set alone, by SetRadioResource");
  return store.exclusive(async () => {
    const own = (await sliceManager.listSlices({}, onBehalfOf(caller))).slices;
    // slice-manager knows the rules for names, and refuses a slice that is not the caller's.
    const find = async (slice: string): Promise<sliceApi.Slice> =>
      own.find(({ id }) => id === slice) ??
      required((await sliceManager.getSlice({ slice }, onBehalfOf(caller))).slice, "slice");
    const asked: SliceShare[] = [];
    for (const request of requests) asked.push({ ...request, slice: await find(request.slice) });
    const run = asked[0]?.slice.run ?? "";
    if (asked.some(({ slice }) => slice.run !== run))
      throw invalid("BAD_SHARE", "the slices are in different runs, and share no cell; make a call for each run");
    // All of a run's slices have one owner.
    const slices = (run ? own : (await sliceManager.listSlices({})).slices).filter((slice) => slice.run === run);
    const { clients } = parts.lastPass ?? (await sliceManager.listClients({}));
    const known = parts.lastPass?.cells.filter((cell) => cell.run === run) ?? [];
    const cells: readonly cellApi.Cell[] =
      known.length > 0 && enforcesShares(known)
        ? known
        : (await cellControl.listCells({ run, withoutStations: true })).cells;
    await setSliceShares(parts, asked, slices, async () => cells);

    const inCells = shares.forCells(slices, clients);
    const tellings = cells.map(({ name }) => cellControl.setShares({ cell: name, shares: inCells }));
    // The change is stored, so a failure to apply it is the reconciler's to mend.
    if ((await Promise.allSettled(tellings)).some(({ status }) => status === "rejected")) reconciler.trigger();
    return asked.map(({ slice }) => shares.sliceAllotment(slice, slices));
  });
}
