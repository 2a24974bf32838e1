import { type NodeRecord, nodeApi } from "#libs/contracts";
import type { Containers } from "#libs/linux";
import { type Api, api, isAdministrator, notNow, type Reconciler, serveExec } from "#libs/service-kit";
import type { NodeAccess } from "./node-access.js";
import type { NodeHost } from "./node-host.js";
import { label, type NodeRegistry } from "./node-registry.js";

export interface NodeApiParts {
  readonly registry: NodeRegistry;
  readonly host: NodeHost;
  readonly containers: Containers;
  readonly reconciler: Reconciler;
  readonly access: NodeAccess;
}

export function nodeService({ registry, host, containers, reconciler, access }: NodeApiParts): Api {
  async function destroy(records: readonly NodeRecord[]): Promise<void> {
    await registry.remove(records);
    await reconciler.settle();
    for (const { id } of records) await containers.removeFiles(id);
  }

  return api(
    nodeApi.NodeServiceDefinition,
    {
      createNodes: "administrator",
      destroyNodes: "administrator",
      listNodes: "user",
      execNode: "user",
      captureNode: "user",
    },
    {
      async createNodes({ nodes }) {
        const records = await registry.create(nodes);
        await reconciler.settle();
        for (const record of records) {
          const failure = host.failure(record.id);
          if (!failure) continue;
          await destroy(records);
          throw notNow("START_FAILED", `node ${label(record)}: ${failure}; see "airslice doctor"`);
        }
        await Promise.all(records.map((record) => host.find(record.id)?.station.firstBoot));
        return { nodes: records.map((record) => host.describe(record)) };
      },
      async destroyNodes({ positions }) {
        await destroy(positions.map((position) => registry.find(label(position))));
        return {};
      },
      async listNodes(_, { caller }) {
        const nodes = registry.list().map((record) => host.describe(record));
        return { nodes: isAdministrator(caller) ? nodes : nodes.map((node) => ({ ...node, ip: "", drops: {} })) };
      },
      execNode: (requests, { caller, signal }) =>
        serveExec(requests, signal, containers, async (target) => {
          const node = await access.record(target, caller);
          if (containers.network(node.id)) return node.id;
          throw notNow("NOT_RUNNING", `node ${target} is not running: ${host.describe(node).reason}`);
        }),
      captureNode: access.stream(async function* ({ wmx0 }, signal) {
        for await (const { items, missed } of wmx0.frames.read(signal)) yield { frames: items, missed };
      }),
    },
  );
}
