import { connect } from "node:net";
import { join } from "node:path";
import type { Duplex } from "node:stream";
import type { adapterApi, NodeRecord } from "#libs/contracts";
import { type Home, type RunningTestbed, readToken } from "#libs/home";
import { socketFolder } from "#libs/linux";
import { openStream } from "#libs/relay";
import { applyDifference } from "#libs/service-kit";

/** On one machine an emulated adapter is a Unix socket. In a site, it is a stream to the emulator's host. */
export function adapterConnector(home: Home, { site, ca }: RunningTestbed): (nodeId: string) => Duplex {
  if (site) {
    const emulator = { address: site.air, token: readToken(home.serviceTokenFile), ca };
    return (nodeId) => openStream(emulator, `adapter ${nodeId}`);
  }
  const folder = socketFolder(home.adapterFolder);
  return (nodeId) => connect(join(folder, nodeId));
}

/** Has radio-emulator plug one adapter into each node that has no real one. */
export async function plugAdapters(
  emulator: adapterApi.AdapterServiceClient,
  nodes: readonly NodeRecord[],
  agent: string,
): Promise<void> {
  const adapters = (await emulator.listAdapters({})).adapters.filter((adapter) => adapter.agent === agent);
  const plugged = new Map(adapters.map((adapter) => [adapter.nodeId, adapter]));
  const wanted = nodes
    .filter((node) => !node.usbPort)
    .map(
      ({ id, msid, model, firstCinrDb }) => plugged.get(id) ?? { msid, nodeId: id, model, cinrDb: firstCinrDb, agent },
    );
  await applyDifference(adapters, wanted, {
    key: (adapter) => adapter.nodeId,
    add: (adapter) => emulator.plugAdapter({ adapter }),
    remove: ({ msid }) => emulator.unplugAdapter({ msid }),
  });
}
