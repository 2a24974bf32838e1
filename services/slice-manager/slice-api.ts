import { isDeepStrictEqual } from "node:util";
import { type SliceRecord, sliceApi } from "#libs/contracts";
import type { Containers } from "#libs/linux";
import { type Api, api, type Caller, notNow, type Reconciler, serveExec } from "#libs/service-kit";
import type { Readiness } from "./readiness.js";
import type { SliceHost } from "./slice-host.js";
import type { SliceRegistry } from "./slice-registry.js";

export interface SliceApiParts {
  readonly registry: SliceRegistry;
  readonly host: SliceHost;
  readonly containers: Containers;
  readonly readiness: Readiness;
  readonly reconciler: Reconciler;
}

export function sliceService({ registry, host, containers, readiness, reconciler }: SliceApiParts): Api {
  function describe(record: SliceRecord): sliceApi.Slice {
    return sliceApi.Slice.fromPartial({
      ...record,
      ...host.status(record),
      ip: record.loginIp,
      airtimeLimitPercent: 100,
    });
  }

  function clientsOf(slice: SliceRecord): sliceApi.Client[] {
    return slice.clients.map((client) => readiness.describe(slice, client));
  }

  async function applied<T>(change: Promise<T>): Promise<T> {
    const result = await change;
    await reconciler.settle();
    return result;
  }

  /** A slice that does not start is put back as it was. */
  async function started(
    change: Promise<SliceRecord>,
    undo: (id: string) => Promise<unknown>,
  ): Promise<sliceApi.Slice> {
    const slice = describe(await applied(change));
    if (slice.state !== sliceApi.SliceState.FAILED) return slice;
    await undo(slice.id);
    throw notNow("START_FAILED", `slice ${slice.name}: ${slice.reason}; see "airslice doctor"`);
  }

  async function destroy(slice: string, caller: Caller): Promise<object> {
    await containers.removeFiles((await applied(registry.remove(slice, caller))).id);
    return {};
  }

  function stop(slice: string, caller: Caller): Promise<SliceRecord> {
    return applied(registry.setStarted(slice, false, caller));
  }

  async function addClients(name: string, requests: sliceApi.NewClient[], caller: Caller): Promise<sliceApi.Client[]> {
    const { slice, added } = await applied(registry.addClients(name, requests, caller));
    return added.map((client) => readiness.describe(slice, client));
  }

  return api(sliceApi.SliceServiceDefinition, "user", {
    createSlice: async (request, { caller }) => ({
      slice: await started(registry.create(request, caller), (id) => destroy(id, caller)),
    }),
    startSlice: async ({ slice }, { caller }) => ({
      slice: await started(registry.setStarted(slice, true, caller), (id) => stop(id, caller)),
    }),
    stopSlice: async ({ slice }, { caller }) => ({ slice: describe(await stop(slice, caller)) }),
    destroySlice: ({ slice }, { caller }) => destroy(slice, caller),
    getSlice: async ({ slice }, { caller }) => ({ slice: describe(registry.find(slice, caller)) }),
    listSlices: async (_, { caller }) => ({ slices: registry.openTo(caller).map(describe) }),
    execSlice: (requests, { caller, signal }) =>
      serveExec(requests, signal, containers, (target) => {
        const slice = registry.find(target, caller);
        if (containers.network(slice.id)) return slice.id;
        throw notNow(
          "NOT_RUNNING",
          `slice ${slice.name} is not running; start it with "airslice slice start ${slice.name}"`,
        );
      }),

    addClient: async ({ slice, ...client }, { caller }) => ({
      client: (await addClients(slice, [client], caller))[0],
    }),
    addClients: async ({ slice, clients }, { caller }) => ({ clients: await addClients(slice, clients, caller) }),
    async deleteClient({ slice, msid }, { caller }) {
      await applied(registry.deleteClient(slice, msid, caller));
      return {};
    },
    async getClient({ msid }, { caller }) {
      const { slice, client } = registry.findClient(msid, caller);
      return { client: readiness.describe(slice, client) };
    },
    listClients: async ({ slice }, { caller }) => ({
      clients: (slice ? [registry.find(slice, caller)] : registry.openTo(caller)).flatMap(clientsOf),
    }),
    async *watchClients({ slice }, { caller, signal }) {
      const { id } = registry.find(slice, caller);
      let sent: sliceApi.Client[] | undefined;
      for await (const _ of readiness.changes(signal)) {
        const clients = clientsOf(registry.find(id, caller));
        if (!isDeepStrictEqual(clients, sent)) yield { clients };
        sent = clients;
      }
    },
  });
}
