import { carrierOf } from "#libs/air";
import {
  type AirSettings,
  type ClientRadioRecord,
  type cellApi,
  lackOf,
  type SliceRadioRecord,
  type sliceApi,
} from "#libs/contracts";
import {
  bothWays,
  cellFlowsOf,
  type FrameProfile,
  flowTypeOf,
  hasGuarantee,
  obstacleAmong,
  type SharePair,
  type Shortfall,
  shortfallOf,
  sliceGrants,
  withMend,
} from "#libs/radio";
import { exhausted } from "#libs/refusals";
import type { RadioParts } from "./parts.js";

/** What would differ from the stored state. */
export interface Change {
  readonly slice?: SliceRadioRecord;
  /** By client id. */
  readonly clients?: ReadonlyMap<string, ClientRadioRecord>;
  /** Clients that are about to be added. */
  readonly newcomers?: readonly sliceApi.Client[];
  /** By the id of the slice or client. */
  readonly shares?: ReadonlyMap<string, SharePair>;
  /** A new airtime limit for the owner of these slices. */
  readonly limit?: { readonly sliceIds: readonly string[]; readonly percent: number };
  readonly frame?: { readonly cell: string; readonly profile: FrameProfile; readonly air: AirSettings | undefined };
}

/** Returns why a change does not fit. A change that makes nothing worse fits, even after a channel has gone bad. */
export type FitCheck = (change: Change) => string | undefined;

export function hasGuarantees(slice: SliceRadioRecord, classId?: number): boolean {
  const classes = slice.classes.filter(({ id }) => classId === undefined || id === classId);
  return classes.some(({ flowIds }) => flowIds.flatMap((id) => flowTypeOf(slice, id) ?? []).some(hasGuarantee));
}

export async function requireFit(parts: RadioParts, sliceId: string, change: Change, mend: string): Promise<void> {
  if (!hasGuarantees(parts.records.ofSlice(sliceId))) return;
  const obstacle = (await surveySlice(parts, sliceId))(change);
  if (obstacle) throw exhausted("GUARANTEE_DOES_NOT_FIT", withMend(obstacle, mend));
}

/**
 * Reads where a slice's clients are. One in a cell counts there, at its present MCS. One that is in no cell counts in
 * every cell of some radio, at the fastest MCS: its classes are checked again when it first enters.
 */
export async function surveySlice(
  { sliceManager, cellControl, records, shares }: RadioParts,
  sliceId: string,
): Promise<FitCheck> {
  const [{ slices }, { clients }] = await Promise.all([
    sliceManager.listSlices({}),
    sliceManager.listClients({ slice: sliceId }),
  ]);
  const own = slices.find(({ id }) => id === sliceId);
  const { cells } = await cellControl.listCells({
    run: own?.run,
    msids: clients.map(({ msid }) => msid),
    withoutStations: clients.length === 0,
  });
  const stations = new Map(
    cells.flatMap((cell) => (cell.report?.stations ?? []).map((station) => [station.msid, { cell, station }])),
  );

  function shortfallIn(cell: cellApi.Cell, change: Change, withAbsent: boolean): Shortfall | undefined {
    const shareOf = ({ id }: { id: string }): SharePair => change.shares?.get(id) ?? shares.of({ id });
    const slice = change.slice ?? records.ofSlice(sliceId);
    const { profile: frame, air } =
      change.frame?.cell === cell.name ? change.frame : { profile: cell.frame, air: cell.settings?.air };
    const carrier = carrierOf({ frame, air });
    const loads = [...clients, ...(change.newcomers ?? [])].flatMap((client) => {
      const place = stations.get(client.msid);
      if (place ? place.cell !== cell : !withAbsent) return [];
      const { choices, flows } = change.clients?.get(client.id) ?? records.ofClient(client);
      const { station } = place ?? {};
      const cinrDb = station && { downlink: station.cinrDb, uplink: station.uplinkCinrDb ?? station.cinrDb };
      return [
        {
          msid: client.msid,
          cinrDb,
          share: shareOf(client).downlink,
          flows: cellFlowsOf(slice, { ...client, choices }, flows),
        },
      ];
    });
    const { limit } = change;
    const limited = slices.map((one) =>
      limit?.sliceIds.includes(one.id) ? { ...one, airtimeLimitPercent: limit.percent } : one,
    );
    const percent = bothWays((way) => sliceGrants(limited, (one) => shareOf(one)[way]).get(sliceId)?.percent ?? 0);
    return shortfallOf(carrier, percent, loads);
  }

  function obstacleIn(cell: cellApi.Cell, change: Change, withAbsent: boolean): string | undefined {
    const after = shortfallIn(cell, change, withAbsent);
    if (!after || after.slots <= (shortfallIn(cell, {}, withAbsent)?.slots ?? 0)) return undefined;
    const isNeighbour =
      change.frame ||
      change.limit ||
      (change.shares && !change.shares.has(sliceId) && !clients.some(({ id }) => change.shares?.has(id)));
    return `in ${cell.name}, ${isNeighbour ? `slice ${own?.name}'s ` : ""}${after.arithmetic}`;
  }

  const able = cells.filter((cell) => !lackOf(cell, "service_flows"));
  return (change) =>
    obstacleAmong(
      able.map((cell) => ({
        radio: (change.frame?.cell === cell.name ? change.frame.profile : cell.frame)?.radio ?? "",
        obstacle: (withAbsent) => obstacleIn(cell, change, withAbsent),
      })),
    );
}
