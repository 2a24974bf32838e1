import { carrierOf, noiseFloorDbm, pathLossDb } from "#libs/air";
import { type cellApi, radioApi } from "#libs/contracts";
import { frameText, mcsText, overloadText } from "#libs/notation";
import { bothWays, type Carrier } from "#libs/radio";
import { leastCinrsDb, mcsStepsOf } from "./mcs-steps.js";
import type { Observation } from "./observer.js";
import { nodeLabel, sliceView, wayOf } from "./slice-view.js";
import type { CellView, MapNode, McsStep, ResourceGrid, SliceView, View } from "./view.js";

/** Turning by this spreads any number of nodes evenly round a cell. */
const GOLDEN_ANGLE = Math.PI * (3 - Math.sqrt(5));
/** A node that hears nothing, or next to it, is drawn just beyond the cell's edge. */
const BEYOND_EDGE_DB = 1;

type Cell = radioApi.CellAirtime;

export function viewOf(seen: Observation): View {
  const cells = seen.isAdministrator ? seen.cells.map(wholeCell) : ownPartOfCells(seen);
  const slices = seen.slices.map((slice) => sliceView(slice, seen));
  const cellFaults = seen.cells.flatMap(({ name, reason, report }) => {
    const fault = reason || report?.fault || overloadText(report);
    return fault ? [`${name}: ${fault}`] : [];
  });
  const carriers = new Map(cells.map((cell) => [cell, carrierOfCell(cell)]));
  const mcsSteps = mcsStepsOf([...carriers.values()]);
  return {
    unixMs: seen.unixMs,
    user: seen.user,
    isAdministrator: seen.isAdministrator,
    mcsSteps,
    cells: Array.from(carriers, ([cell, carrier]) => cellView(cell, carrier, mcsSteps)),
    slices,
    nodes: mapNodes(seen, carriers, slices),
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

/** A real base station may report a frame that no emulated cell has, and its MCS do not depend on that. */
function carrierOfCell({ frame, air }: Cell): Carrier {
  return carrierOf({ frame: frame?.radio ? frame : undefined, air });
}

function gridOf({ cycleFrames, profile, slotsIn, totalSlots }: Carrier): ResourceGrid | undefined {
  if (cycleFrames === 1) return undefined;
  const { tdd = "" } = profile;
  return {
    prbs: totalSlots("downlink"),
    prbsBySlot: bothWays((way) => Array.from({ length: cycleFrames }, (_, slot) => slotsIn(slot, way))),
    pattern: "".padEnd(cycleFrames, tdd),
  };
}

function cellView(cell: Cell, carrier: Carrier, steps: readonly McsStep[]): CellView {
  const slots = { downlink: cell.downlinkSlots, uplink: cell.uplinkSlots };
  const othersPercent = { downlink: cell.othersDownlinkPercent, uplink: cell.othersUplinkPercent };
  const frame = bothWays((way) => ({
    slots: slots[way],
    bursts: cell.lastFrame
      .filter(({ direction }) => wayOf(direction) === way)
      .map(({ sliceId, msid, slots, mcs, nrSlot }) => ({ sliceId, msid, slots, mcs: mcsText(mcs), nrSlot }))
      .sort((a, b) => a.sliceId.localeCompare(b.sliceId)),
    othersSlots: Math.round((Math.max(0, othersPercent[way]) * slots[way]) / 100),
  }));
  return {
    name: cell.cell,
    xM: cell.xM,
    yM: cell.yM,
    profile: frameText(cell.frame),
    enforcesShares: cell.scheduler !== "none",
    reachM: leastCinrsDb(carrier, steps).map((cinrDb) => (cinrDb === undefined ? 0 : distanceM(cell, cinrDb))),
    frame: slots.downlink > 0 ? frame : undefined,
    grid: gridOf(carrier),
  };
}

/** Every client that the user can see and, for an administrator, the nodes of no slice too. */
function mapNodes(seen: Observation, carriers: ReadonlyMap<Cell, Carrier>, slices: readonly SliceView[]): MapNode[] {
  const cells = [...carriers.keys()];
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
    const [name, cinrDb = Number.NEGATIVE_INFINITY] = loudest ?? [radio?.cell, radio?.cinrDb];
    const cell = cells.find((found) => found.cell === name) ?? cells[0];
    if (!cell) return [];
    const unheardDb = (carriers.get(cell)?.adaptation.downlink.minCinrDb ?? 0) - BEYOND_EDGE_DB;
    const [metres, angle] = [distanceM(cell, Math.max(unheardDb, cinrDb)), (index + 1) * GOLDEN_ANGLE];
    return [{ ...node, xM: cell.xM + metres * Math.cos(angle), yM: cell.yM + metres * Math.sin(angle), placed: false }];
  });
}
