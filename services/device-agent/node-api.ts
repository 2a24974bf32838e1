import { ClientError, Status } from "nice-grpc";
import { type NodeRecord, nodeApi, type sliceApi } from "#libs/contracts";
import type { Containers } from "#libs/linux";
import {
  type Api,
  api,
  type Caller,
  forbidden,
  isAdministrator,
  notNow,
  onBehalfOf,
  type Reconciler,
  serveExec,
} from "#libs/service-kit";
import type { NodeHost } from "./node-host.js";
import { label, type NodeRegistry } from "./node-registry.js";

export interface NodeApiParts {
  readonly registry: NodeRegistry;
  readonly host: NodeHost;
  readonly containers: Containers;
  readonly reconciler: Reconciler;
  readonly slices: sliceApi.SliceServiceClient;
}

export function nodeService({ registry, host, containers, reconciler, slices }: NodeApiParts): Api {
  async function destroy(records: readonly NodeRecord[]): Promise<void> {
    await registry.remove(records);
    await reconciler.settle();
    for (const { id } of records) await containers.removeFiles(id);
  }

  /** A user reaches a node if slice-manager shows them its client. */
  async function requireOwner(caller: Caller, node: NodeRecord): Promise<void> {
    try {
      if (!isAdministrator(caller)) await slices.getClient({ msid: node.msid }, onBehalfOf(caller));
    } catch (error) {
      if (!(error instanceof ClientError && [Status.NOT_FOUND, Status.PERMISSION_DENIED].includes(error.code)))
        throw error;
      throw forbidden("NOT_OWNER", `node ${label(node)} is not a client of a slice of ${caller.name}; add it to one`);
    }
  }

  return api(
    nodeApi.NodeServiceDefinition,
    { createNodes: "administrator", destroyNodes: "administrator", listNodes: "user", execNode: "user" },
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
        await Promise.all(records.map((record) => host.firstBoot(record.id)));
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
          const node = registry.find(target);
          await requireOwner(caller, node);
          if (containers.network(node.id)) return node.id;
          throw notNow("NOT_RUNNING", `node ${target} is not running: ${host.describe(node).reason}`);
        }),
    },
  );
}
