import { type adapterApi, channelApi } from "#libs/contracts";
import {
  type Api,
  api,
  type Collection,
  notFound,
  parseCinrDb,
  parseMsid,
  type Reconciler,
  type Store,
} from "#libs/service-kit";

export function channelService(store: Store, adapters: Collection<adapterApi.Adapter>, reconciler: Reconciler): Api {
  function plugged(msid: string): adapterApi.Adapter {
    const adapter = adapters.get(parseMsid(msid));
    if (adapter) return adapter;
    throw notFound("NO_SUCH_ADAPTER", `no emulated adapter has the MSID ${msid}; see "airslice node list"`);
  }

  return api(channelApi.ChannelServiceDefinition, "administrator", {
    async setChannel(request) {
      await store.exclusive(async () => {
        const cinrDb = parseCinrDb(request.cinrDb);
        for (const adapter of request.msids.map(plugged)) await adapters.put(adapter.msid, { ...adapter, cinrDb });
      });
      await reconciler.settle();
      return {};
    },
  });
}
