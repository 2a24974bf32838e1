import { isDeepStrictEqual } from "node:util";
import { carrierOf } from "#libs/air";
import { cellApi, Direction, datapathApi, type sliceApi } from "#libs/contracts";
import { SLICE_METER } from "#libs/home";
import { AIR_MTU, peakKbps } from "#libs/radio";
import { endFrameLoans } from "./cell-frame.js";
import { admitFlows } from "./flow-admission.js";
import type { RadioParts } from "./parts.js";

const FLOWS_PER_CALL = 500;
/** A slice may send this many times the full packets that its cell carries, so that the cell's queue is the bottleneck. */
const METER_HEADROOM = 1.25;

/** Gives every cell the shares and every client its flows, and releases what has no holder. Call it under the store's lock. */
export async function provisionAll(parts: RadioParts): Promise<void> {
  const { sliceManager, cellControl, datapath, shares, records, waiting } = parts;
  const [{ slices }, { clients }, { cells }, inSwitch] = await Promise.all([
    sliceManager.listSlices({}),
    sliceManager.listClients({}),
    cellControl.listCells({}),
    datapath.getDatapath({}),
  ]);
  await shares.keepOnly([...slices, ...clients]);
  await records.keepOnly([...slices, ...clients]);
  parts.lastPass = { clients, cells: cells.map((cell) => ({ ...cell, report: undefined })) };
  for (const { name, report, run } of cells) {
    const wanted = shares.forCells(
      slices.filter((slice) => slice.run === run),
      clients,
    );
    if (report && !isDeepStrictEqual(report.shares, wanted))
      await cellControl.setShares({ cell: name, shares: wanted });
  }
  await endFrameLoans(parts, slices, cells);
  const ids = new Set(clients.map(({ id }) => id));
  for (const id of waiting.keys()) if (!ids.has(id)) waiting.delete(id);
  await provision(parts, clients, cells, inSwitch);
}

/** As `provisionAll`, for some clients' flows alone, in a time that does not depend on how many other flows there are. */
export async function provisionClients(parts: RadioParts, clients: readonly sliceApi.Client[]): Promise<void> {
  if (clients.length === 0) return;
  const [{ cells }, inSwitch] = await Promise.all([
    parts.cellControl.listCells({ msids: clients.map(({ msid }) => msid) }),
    parts.datapath.getDatapath({ clientIds: clients.map(({ id }) => id) }),
  ]);
  await provision(parts, clients, cells, inSwitch);
}

/**
 * No packet is lost if the end that receives a flow learns of it first and forgets it last. In the downlink that is
 * the base station, and in the uplink the switch. So a cell's flows change only once the switch has confirmed its own.
 */
async function provision(
  parts: RadioParts,
  clients: readonly sliceApi.Client[],
  cells: readonly cellApi.Cell[],
  inSwitch: datapathApi.GetDatapathResponse,
): Promise<void> {
  const { cellControl, datapath } = parts;
  const places = cells.flatMap((cell) => {
    const { stations = [], tunnelIp } = cell.report ?? {};
    const packetsPerSecond = stations.length > 0 ? packetsToFill(cell) : undefined;
    return stations.map((station) => ({ cell: cell.name, tunnelIp, packetsPerSecond, station }));
  });
  const entered = new Map(cells.flatMap((cell) => (cell.report?.stations ?? []).map(({ msid }) => [msid, cell])));
  const admitted = await admitFlows(
    parts,
    clients.filter(({ msid }) => entered.has(msid)),
    entered,
  );
  const clientIds = new Map(clients.map(({ msid, id }) => [msid, id]));

  const switchHas = new Map(inSwitch.flows.map((flow) => [flow.key, flow]));
  const forSwitch: datapathApi.DatapathFlow[] = [];
  const forCells = new Map(
    cells.map(({ name }): [string, { add: cellApi.CellFlow[]; remove: number[] }] => [name, { add: [], remove: [] }]),
  );
  const keep = new Set<number>();
  for (const { cell, tunnelIp, packetsPerSecond, station } of places) {
    const wanted = admitted.get(station.msid) ?? [];
    const cellHas = new Map(
      station.flows.flatMap(({ flow, draining }) => (flow && !draining ? [[flow.key, flow]] : [])),
    );
    for (const flow of wanted) {
      const gatewayTunnel = flow.direction === Direction.UPLINK ? station.uplinkTunnel : station.downlinkTunnel;
      if (tunnelIp || gatewayTunnel) {
        const clientId = clientIds.get(flow.msid);
        const cellPacketsPerSecond = flow.direction === Direction.DOWNLINK ? packetsPerSecond : undefined;
        const way = { tunnelIp, gatewayTunnel, cellPacketsPerSecond };
        const tunnelled = datapathApi.DatapathFlow.fromPartial({ ...flow, clientId, ...way });
        if (!isDeepStrictEqual(switchHas.get(flow.key), tunnelled)) forSwitch.push(tunnelled);
        keep.add(flow.key);
      }
      if (!isDeepStrictEqual(cellHas.get(flow.key), cellApi.CellFlow.fromPartial(flow)))
        forCells.get(cell)?.add.push(flow);
      cellHas.delete(flow.key);
    }
    forCells.get(cell)?.remove.push(...cellHas.keys());
    for (const { flow } of station.flows) if (tunnelIp && flow?.direction === Direction.UPLINK) keep.add(flow.key);
  }
  // A base station that does not answer may still be carrying its clients' packets. A gateway's tunnel is never kept
  // on that chance: its name goes to the next station.
  const unseen = new Set(
    cells.every(({ report }) => report) ? [] : clients.filter(({ msid }) => !entered.has(msid)).map(({ id }) => id),
  );
  const surplus = inSwitch.flows
    .filter(({ key, clientId, gatewayTunnel }) => !keep.has(key) && (gatewayTunnel || !unseen.has(clientId)))
    .map(({ key }) => key);

  let { switchIsBehind } = inSwitch;
  const addToSwitch = (direction: Direction): Promise<void> =>
    inBatches(
      forSwitch.filter((flow) => flow.direction === direction),
      async (flows) => ({ switchIsBehind } = await datapath.addServiceFlow({ flows })),
    );
  const tellCell = <T>(items: readonly T[], send: (batch: T[]) => Promise<unknown>): Promise<void> => {
    if (switchIsBehind && items.length > 0) throw new Error("the switch has not confirmed its flows yet");
    return inBatches(items, send);
  };
  await addToSwitch(Direction.UPLINK);
  for (const [cell, { add }] of forCells) await tellCell(add, (flows) => cellControl.addServiceFlow({ cell, flows }));
  await addToSwitch(Direction.DOWNLINK);
  await inBatches(surplus, async (keys) => ({ switchIsBehind } = await datapath.removeServiceFlow({ keys })));
  for (const [cell, { remove }] of forCells)
    await tellCell(remove, (keys) => cellControl.removeServiceFlow({ cell, keys }));
}

/** Undefined where a slice's usual meter lets that many pass. */
function packetsToFill({ frame, settings }: cellApi.Cell): number | undefined {
  if (!frame?.radio) return undefined;
  const kbps = peakKbps(carrierOf({ frame, air: settings?.air }), "downlink");
  const packets = Math.ceil((METER_HEADROOM * 1000 * kbps) / (8 * AIR_MTU));
  return packets > SLICE_METER.packetsPerSecond ? packets : undefined;
}

async function inBatches<T>(items: readonly T[], send: (batch: T[]) => Promise<unknown>): Promise<void> {
  for (let at = 0; at < items.length; at += FLOWS_PER_CALL) await send(items.slice(at, at + FLOWS_PER_CALL));
}
