import { adapterApi } from "#libs/contracts";
import { parseMsid } from "#libs/mac-address";
import { parseCinrDb } from "#libs/radio";
import { invalid, quoted } from "#libs/refusals";
import { type Api, api, type Collection, parseFamily, type Reconciler, required, type Store } from "#libs/service-kit";
import type { Rack } from "./rack.js";

export function adapterService(
  store: Store,
  adapters: Collection<adapterApi.Adapter>,
  reconciler: Reconciler,
  rack: Rack,
): Api {
  async function change(write: () => Promise<void>): Promise<object> {
    await store.exclusive(write);
    await reconciler.settle();
    return {};
  }

  return api(adapterApi.AdapterServiceDefinition, "service", {
    async plugAdapter(request) {
      const { msid, nodeId, model, cinrDb, cell, agent, run } = required(request.adapter, "adapter");
      if (!/^[\w-]{1,64}$/.test(nodeId)) throw invalid("BAD_NODE", `${quoted(nodeId)} is not a node id`);
      parseFamily(model);
      const adapter = { msid: parseMsid(msid), nodeId, model, cinrDb: parseCinrDb(cinrDb), cell, agent, run };
      return change(() => adapters.put(adapter.msid, adapter));
    },
    unplugAdapter: ({ msid }) => change(() => adapters.delete(parseMsid(msid))),
    listAdapters: async () => ({ adapters: adapters.values() }),
    async switchFaults({ msid, clear, inject }) {
      const adapter = rack.find(parseMsid(msid));
      if (clear) adapter.clearFaults();
      if (inject) adapter.inject(inject);
      return { faults: adapter.faults.list() };
    },
  });
}
