import { Airtime, radioApi, type sliceApi } from "#libs/contracts";
import {
  type Api,
  api,
  type Caller,
  notFound,
  onBehalfOf,
  parseMsid,
  type Reconciler,
  required,
} from "#libs/service-kit";
import type { RadioParts } from "./provisioning.js";

export function radioService(
  { store, shares, sliceManager, cellControl, datapath }: RadioParts,
  reconciler: Reconciler,
): Api {
  /** slice-manager refuses a slice that is not the caller's. */
  async function ownSlice(slice: string, caller: Caller): Promise<sliceApi.Slice> {
    return required((await sliceManager.getSlice({ slice }, onBehalfOf(caller))).slice, "slice");
  }

  async function clientsInfo(slice: sliceApi.Slice): Promise<radioApi.ClientInfo[]> {
    const [{ clients }, { cells }] = await Promise.all([
      sliceManager.listClients({ slice: slice.id }),
      cellControl.listCells({}),
    ]);
    const stations = new Map(
      cells.flatMap(({ name, report }) =>
        (report?.stations ?? []).map((station) => [station.msid, { ...station, cell: name }]),
      ),
    );
    return clients.map((client) =>
      radioApi.ClientInfo.fromPartial({
        ...stations.get(client.msid),
        msid: client.msid,
        allotment: shares.allotment(client, clients),
      }),
    );
  }

  return api(radioApi.RadioServiceDefinition, "user", {
    async setRadioResource({ slice: name, msid, share }, { caller }) {
      const slice = await ownSlice(name, caller);
      const allotment = await store.exclusive(async () => {
        const clients = msid ? (await sliceManager.listClients({ slice: slice.id })).clients : undefined;
        const holder = clients ? findClient(clients, msid, slice) : slice;
        const siblings = clients ?? (await sliceManager.listSlices({})).slices;
        await shares.set(holder, siblings, share, clients ? "clients" : "slices");
        return shares.allotment(holder, siblings);
      });
      await reconciler.settle();
      return { allotment };
    },
    async getSliceResource(request, { caller }) {
      const slice = await ownSlice(request.slice, caller);
      const [{ slices }, { cells }, { drops }] = await Promise.all([
        sliceManager.listSlices({}),
        cellControl.listCells({}),
        datapath.getSliceDrops({ vlan: slice.vlan }),
      ]);
      return {
        allotment: shares.allotment(slice, slices),
        cells: cells.map(({ name, report }) => {
          const { frames, skippedFrames, downlinkSlots, uplinkSlots, slices: users } = required(report, "report");
          const unused = (slots: number): Airtime =>
            Airtime.fromPartial({ cellSlots: (frames - skippedFrames) * slots });
          const used = users.find(({ sliceId }) => sliceId === slice.id);
          return {
            cell: name,
            downlink: used?.downlink ?? unused(downlinkSlots),
            uplink: used?.uplink ?? unused(uplinkSlots),
          };
        }),
        switchDrops: drops,
      };
    },
    getAllClientsInfo: async ({ slice }, { caller }) => ({ clients: await clientsInfo(await ownSlice(slice, caller)) }),
    async getClientInfo(request, { caller }) {
      const slice = await ownSlice(request.slice, caller);
      return { client: findClient(await clientsInfo(slice), request.msid, slice) };
    },
  });
}

function findClient<Client extends { msid: string }>(
  clients: readonly Client[],
  text: string,
  slice: sliceApi.Slice,
): Client {
  const msid = parseMsid(text);
  const client = clients.find((found) => found.msid === msid);
  if (client) return client;
  throw notFound("NO_SUCH_CLIENT", `${msid} is not a client of slice ${slice.name}; add it with "airslice client add"`);
}
