import type { adapterApi, NodeRecord } from "#libs/contracts";
import { applyDifference } from "#libs/service-kit";

/** Has radio-emulator plug one adapter into each node. */
export async function plugAdapters(
  emulator: adapterApi.AdapterServiceClient,
  nodes: readonly NodeRecord[],
): Promise<void> {
  const { adapters } = await emulator.listAdapters({});
  const plugged = new Map(adapters.map((adapter) => [adapter.nodeId, adapter]));
  const wanted = nodes.map(
    ({ id, msid, model, firstCinrDb }) => plugged.get(id) ?? { msid, nodeId: id, model, cinrDb: firstCinrDb },
  );
  await applyDifference(adapters, wanted, {
    key: (adapter) => adapter.nodeId,
    add: (adapter) => emulator.plugAdapter({ adapter }),
    remove: ({ msid }) => emulator.unplugAdapter({ msid }),
  });
}
