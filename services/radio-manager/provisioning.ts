import { isDeepStrictEqual } from "node:util";
import { cellApi, type datapathApi, type FlowRecord, type sliceApi } from "#libs/contracts";
import { applyDifference, required, type Store } from "#libs/service-kit";
import type { ServiceFlows } from "./service-flows.js";
import type { Shares } from "./shares.js";

export interface RadioParts {
  readonly store: Store;
  readonly shares: Shares;
  readonly flows: ServiceFlows;
  readonly sliceManager: sliceApi.SliceServiceClient;
  readonly cellControl: cellApi.CellServiceClient;
  readonly datapath: datapathApi.DatapathServiceClient;
}

/** Gives every cell the shares, and every client in a cell its flows: at the base station, then in the datapath. */
export async function provision(parts: RadioParts): Promise<void> {
  const { cellControl, datapath } = parts;
  const cells = (await cellControl.listCells({})).cells.map(({ name, report }) => ({
    name,
    ...required(report, "report"),
  }));
  const entered = new Set(cells.flatMap((cell) => cell.stations.map((station) => station.msid)));
  const { shares, flows } = await parts.store.exclusive(() => plan(parts, entered));

  const tunnelled: datapathApi.DatapathFlow[] = [];
  for (const { name: cell, tunnelIp, ...report } of cells) {
    if (!isDeepStrictEqual(report.shares, shares)) await cellControl.setShares({ cell, shares });
    const here = new Set(report.stations.map((station) => station.msid));
    const wanted = flows.filter((flow) => here.has(flow.msid));
    await applyDifference(
      report.flows,
      wanted.map((flow) => cellApi.CellFlow.fromPartial(flow)),
      {
        key: (flow) => flow.key,
        add: (flow) => cellControl.addServiceFlow({ cell, flow }),
        remove: ({ key }) => cellControl.removeServiceFlow({ cell, key }),
      },
    );
    tunnelled.push(...wanted.map(({ key, clientId, direction }) => ({ key, clientId, direction, tunnelIp })));
  }
  await applyDifference((await datapath.getDatapath({})).flows, tunnelled, {
    key: (flow) => flow.key,
    add: (flow) => datapath.addServiceFlow({ flow }),
    remove: ({ key }) => datapath.removeServiceFlow({ key }),
  });
}

/** The lists are read under the store's lock, or a share set meanwhile for a new slice would look like a leftover. */
async function plan(
  { sliceManager, shares, flows }: RadioParts,
  entered: ReadonlySet<string>,
): Promise<{ shares: cellApi.Shares; flows: FlowRecord[] }> {
  const [{ slices }, { clients }] = await Promise.all([sliceManager.listSlices({}), sliceManager.listClients({})]);
  await shares.keepOnly([...slices, ...clients]);
  return {
    shares: cellApi.Shares.fromPartial({
      slices: Object.fromEntries(slices.map((slice) => [slice.id, shares.of(slice)])),
      clients: Object.fromEntries(clients.map((client) => [client.msid, shares.of(client)])),
    }),
    flows: await flows.keepFor(clients.filter((client) => entered.has(client.msid))),
  };
}
