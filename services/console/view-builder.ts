import { carrierOf, noiseFloorDbm, pathLossDb } from "#libs/air";
import { type cellApi, radioApi } from "#libs/contracts";
import { MCS_TABLE, MOST_ROBUST_MCS } from "#libs/ieee80216";
import type { Observation } from "./observer.js";
import { bothWays, mcsLabel, nodeLabel, sliceView, wayOf } from "./slice-view.js";
import type { CellView, MapNode, SliceView, View } from "./view.js";

/** Turning by this spreads any number of nodes evenly round a cell. */
const GOLDEN_ANGLE = Math.PI * (3 - Math.sqrt(5));
/** A node that hears nothing, or next to it, is drawn just beyond the cell's edge. */
const UNHEARD_CINR_DB = MOST_ROBUST_MCS.receiverSnrDb - 1;

type Cell = radioApi.CellAirtime;

export function viewOf(seen: Observation): View {
  const cells = seen.isAdministrator ? seen.cells.map(wholeCell) : ownPartOfCells(seen);
  const slices = seen.slices.map((slice) => sliceView(slice, seen));
  const cellFaults = seen.cells.flatMap(({ name, reason, report }) => {
    const fault = reason || report?.fault;
    return fault ? [`${name}: ${fault}`] : [];
  });
  return {
    unixMs: seen.unixMs,
    user: seen.user,
    isAdministrator: seen.isAdministrator,
    mcsNames: MCS_TABLE.map(({ name }) => name),
    cells: cells.map(cellView),
    slices,
    nodes: mapNodes(seen, cells, slices),
    faults: [...seen.faults, ...cellFaults],
  };
}

function wholeCell({ name, frame, settings, report }: cellApi.Cell): Cell {
  const { downlinkSlots, uplinkSlots, lastFrame } = report ?? {};
  return radioApi.CellAirtime.fromPartial({ ...settings, cell: name, frame, downlinkSlots, uplinkSlots, lastFrame });
}

/** Joins the reports of the user's slices, which may be of different frames. */
function ownPartOfCells({ reports }: Observation): Cell[] {
  const cells = new Map<string, Cell>();
  for (const part of Array.from(reports.values(), ({ latest }) => latest.cells).flat()) {
    const known = cells.get(part.cell);
    cells.set(
      part.cell,
      known
        ? {
            ...known,
            lastFrame: [...known.lastFrame, ...part.lastFrame],
            othersDownlinkPercent: known.othersDownlinkPercent - (part.downlink?.measuredPercent ?? 0),
            othersUplinkPercent: known.othersUplinkPercent - (part.uplink?.measuredPercent ?? 0),
          }
        : part,
    );
  }
  return [...cells.values()];
}

/** Where path loss alone leaves this CINR. The loss grows by the same amount with each tenfold of distance. */
function distanceM({ txPowerDbm, frequencyKhz, frame }: Cell, cinrDb: number): number {
  const [near, far] = [pathLossDb(1000, frequencyKhz), pathLossDb(10_000, frequencyKhz)];
  const lossDb = txPowerDbm - noiseFloorDbm(frame?.bandwidthKhz ?? 0) - cinrDb;
  return 1000 * 10 ** ((lossDb - near) / (far - near));
}

/** By MCS, how far the downlink has it: 0 for one that it never chooses. The slowest goes as far as the cell does. */
function reachOf(cell: Cell): number[] {
  const { table, minCinrDb, choose } = carrierOf({ air: cell.air }).adaptation.downlink;
  return MCS_TABLE.map(({ name, code }) => {
    if (code === choose(minCinrDb).code) return distanceM(cell, minCinrDb);
    const mcs = table.find((entry) => entry.name === name);
    return mcs && choose(mcs.switchingCinrDb) === mcs ? distanceM(cell, mcs.switchingCinrDb) : 0;
  });
}

function cellView(cell: Cell): CellView {
  const { bandwidthKhz = 0, downlinkSymbols, uplinkSymbols } = cell.frame ?? {};
  const slots = { downlink: cell.downlinkSlots, uplink: cell.uplinkSlots };
  const othersPercent = { downlink: cell.othersDownlinkPercent, uplink: cell.othersUplinkPercent };
  const frame = bothWays((way) => ({
    slots: slots[way],
    bursts: cell.lastFrame
      .filter(({ direction }) => wayOf(direction) === way)
      .map(({ sliceId, msid, slots, mcs }) => ({ sliceId, msid, slots, mcs: mcsLabel(mcs) }))
      .sort((a, b) => a.sliceId.localeCompare(b.sliceId)),
    othersSlots: Math.round((Math.max(0, othersPercent[way]) * slots[way]) / 100),
  }));
  return {
    name: cell.cell,
    xM: cell.xM,
    yM: cell.yM,
    profile: `${bandwidthKhz / 1000} MHz, ${downlinkSymbols}:${uplinkSymbols}`,
    enforcesShares: cell.scheduler !== "none",
    reachM: reachOf(cell),
    frame: slots.downlink > 0 ? frame : undefined,
  };
}

/** Every client that the user can see and, for an administrator, the nodes of no slice too. */
function mapNodes(seen: Observation, cells: readonly Cell[], slices: readonly SliceView[]): MapNode[] {
  const radios = new Map(slices.flatMap(({ clients }) => clients.map(({ msid, radio }) => [msid, radio])));
  const labels = new Map(seen.nodes.map((node) => [node.msid, nodeLabel(node)]));
  const channels = new Map(seen.channels.map((channel) => [channel.msid, channel]));
  const msids = new Set([...radios.keys(), ...(seen.isAdministrator ? labels.keys() : [])]);
  return [...msids].sort().flatMap((msid, index): MapNode[] => {
    const [channel, radio] = [channels.get(msid), radios.get(msid)];
    const node = { msid, label: labels.get(msid) ?? msid, movable: channel !== undefined };
    if (channel?.xM !== undefined && channel.yM !== undefined) {
      return [{ ...node, xM: channel.xM, yM: channel.yM, placed: true }];
    }
    const [loudest] = Object.entries(channel?.cinrDb ?? {}).sort((a, b) => b[1] - a[1]);
    const [name, cinrDb = UNHEARD_CINR_DB] = loudest ?? [radio?.cell, radio?.cinrDb];
    const cell = cells.find((found) => found.cell === name) ?? cells[0];
    if (!cell) return [];
    const [metres, angle] = [distanceM(cell, Math.max(UNHEARD_CINR_DB, cinrDb)), (index + 1) * GOLDEN_ANGLE];
    return [{ ...node, xM: cell.xM + metres * Math.cos(angle), yM: cell.yM + metres * Math.sin(angle), placed: false }];
  });
}
