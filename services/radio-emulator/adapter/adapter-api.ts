import { allEnded } from "#libs/clock";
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
  async function change(unpluggedMsids: readonly string[], plugged: readonly adapterApi.Adapter[]): Promise<object> {
    const gone = new Set(unpluggedMsids.map((msid) => parseMsid(msid)));
    const added = new Map(plugged.map(parseAdapter).map((adapter) => [adapter.msid, adapter]));
    await store.exclusive(async () => {
      await allEnded([...gone].map((msid) => adapters.delete(msid)));
      await allEnded([...added].map(([msid, adapter]) => adapters.put(msid, adapter)));
    });
    await reconciler.settle();
    return {};
  }

  return api(adapterApi.AdapterServiceDefinition, "service", {
    plugAdapter: async ({ adapter }) => change([], [required(adapter, "adapter")]),
    unplugAdapter: ({ msid }) => change([msid], []),
    changeAdapters: ({ unpluggedMsids, plugged }) => change(unpluggedMsids, plugged),
    listAdapters: async () => ({ adapters: adapters.values() }),
    async switchFaults({ msid, clear, inject }) {
      const adapter = rack.find(parseMsid(msid));
      if (clear) adapter.clearFaults();
      if (inject) adapter.inject(inject);
      return { faults: adapter.faults.list() };
    },
  });
}

function parseAdapter(given: adapterApi.Adapter): adapterApi.Adapter {
  const { msid, nodeId, model, cinrDb } = given;
  if (!/^[\w-]{1,64}$/.test(nodeId)) throw invalid("BAD_NODE", `${quoted(nodeId)} is not a node id`);
  parseFamily(model);
  return { ...given, msid: parseMsid(msid), cinrDb: parseCinrDb(cinrDb) };
}
