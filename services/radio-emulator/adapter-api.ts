import { adapterApi } from "#libs/contracts";
import {
  type Api,
  api,
  type Collection,
  invalid,
  notFound,
  parseCinrDb,
  parseFamily,
  parseMsid,
  quoted,
  type Reconciler,
  required,
  type Store,
} from "#libs/service-kit";

export function adapterServices(store: Store, adapters: Collection<adapterApi.Adapter>, reconciler: Reconciler): Api[] {
  async function change(write: () => Promise<void>): Promise<object> {
    await store.exclusive(write);
    await reconciler.settle();
    return {};
  }

  function plugged(msid: string): adapterApi.Adapter {
    const adapter = adapters.get(parseMsid(msid));
    if (adapter) return adapter;
    throw notFound("NO_SUCH_ADAPTER", `no emulated adapter has the MSID ${msid}; see "airslice node list"`);
  }

  return [
    api(adapterApi.AdapterServiceDefinition, "service", {
      async plugAdapter(request) {
        const { msid, nodeId, model, cinrDb } = required(request.adapter, "adapter");
        if (!/^[\w-]{1,64}$/.test(nodeId)) throw invalid("BAD_NODE", `${quoted(nodeId)} is not a node id`);
        parseFamily(model);
        const adapter = { msid: parseMsid(msid), nodeId, model, cinrDb: parseCinrDb(cinrDb) };
        return change(() => adapters.put(adapter.msid, adapter));
      },
      unplugAdapter: ({ msid }) => change(() => adapters.delete(parseMsid(msid))),
      listAdapters: async () => ({ adapters: adapters.values() }),
    }),
    api(adapterApi.ChannelServiceDefinition, "administrator", {
      setChannel: (request) =>
        change(async () => {
          const cinrDb = parseCinrDb(request.cinrDb);
          for (const adapter of request.msids.map(plugged)) await adapters.put(adapter.msid, { ...adapter, cinrDb });
        }),
    }),
  ];
}
