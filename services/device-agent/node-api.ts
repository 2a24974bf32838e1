import { setTimeout as sleep } from "node:timers/promises";
import { type NodeRecord, nodeApi } from "#libs/contracts";
import type { Containers } from "#libs/linux";
import { invalid, notNow } from "#libs/refusals";
import {
  type Api,
  api,
  type Caller,
  isAdministrator,
  type Reconciler,
  requireService,
  serveExec,
} from "#libs/service-kit";
import type { EmulatedAdapters } from "./emulated-adapters.js";
import type { FleetRouting } from "./fleet-routing.js";
import type { NodeAccess } from "./node-access.js";
import type { NodeHost } from "./node-host.js";
import type { NodeImages } from "./node-images.js";
import { label, type NodeRegistry } from "./node-registry.js";

const { NodeState, Power } = nodeApi;
const ENTRY_WAIT_MS = 10_000;

export interface NodeApiParts {
  readonly registry: NodeRegistry;
  readonly host: NodeHost;
  readonly containers: Containers;
  readonly images: NodeImages;
  readonly reconciler: Reconciler;
  readonly access: NodeAccess;
  readonly adapters: EmulatedAdapters;
  /** Only in a site. */
  readonly routing: FleetRouting | undefined;
}

export function nodeService({
  registry,
  host,
  containers,
  images,
  reconciler,
  access,
  adapters,
  routing,
}: NodeApiParts): Api {
  async function destroy(records: readonly NodeRecord[]): Promise<void> {
    await registry.remove(records);
    await reconciler.settle();
  }

  /** Returns once the node has booted and, if it is a client, has had time to enter its cell. */
  async function change(
    name: string,
    caller: Caller,
    apply: (record: NodeRecord) => Promise<void>,
  ): Promise<{ node: nodeApi.Node }> {
    // A node that has just come from another slice is reset first, or that would undo the change.
    await reconciler.settle();
    const record = await access.record(name, caller);
    await apply(record);
    await reconciler.settle();
    const failure = host.failure(record.id);
    if (failure) throw notNow("START_FAILED", `node ${label(record)} did not start: ${failure}`);
    await host.find(record.id)?.station.firstBoot;
    for (const deadlineMs = performance.now() + ENTRY_WAIT_MS; ; await sleep(25)) {
      const node = host.describe(registry.find(name));
      if (!node.ip || node.state !== NodeState.CONNECTING || performance.now() > deadlineMs) return { node };
    }
  }

  return api(
    nodeApi.NodeServiceDefinition,
    {
      createNodes: "administrator",
      destroyNodes: "administrator",
      listNodes: "user",
      setNodePower: "user",
      setNodeImage: "user",
      execNode: "user",
      captureNode: "user",
    },
    {
      async createNodes(request, context) {
        if (request.host && !routing) throw invalid("NO_SUCH_HOST", "this testbed is one machine; leave the host out");
        if (request.nodes.some(({ run }) => run)) requireService(context.caller, "a run's nodes");
        const elsewhere = await routing?.createElsewhere(request, context);
        if (elsewhere) return elsewhere;
        const placed = await adapters.place(request.nodes);
        const records = await (routing ? routing.createHere(placed) : registry.create(placed));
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
      async destroyNodes({ positions }, context) {
        const own = (await routing?.destroyElsewhere(positions, context)) ?? positions;
        await destroy(own.map((position) => registry.find(label(position))));
        return {};
      },
      async listNodes(_, context) {
        const elsewhere = (await routing?.listElsewhere(context)) ?? [];
        const along = (axis: "x" | "y", a: nodeApi.Node, b: nodeApi.Node): number =>
          (a.position?.[axis] ?? 0) - (b.position?.[axis] ?? 0);
        const nodes = [...registry.list().map((record) => host.describe(record)), ...elsewhere].sort(
          (a, b) => along("x", a, b) || along("y", a, b),
        );
        return {
          nodes: isAdministrator(context.caller)
            ? nodes
            : nodes.map((node) => ({ ...node, ip: "", ips: [], clientId: "", drops: {} })),
        };
      },
      async setNodePower({ node, power }, { caller }) {
        await access.record(node, caller);
        if (power !== Power.ON && power !== Power.OFF)
          throw invalid("BAD_POWER", "the power is not set; give on or off");
        return change(node, caller, (record) => registry.setPower(record, power === Power.ON));
      },
      async setNodeImage({ node, image }, { caller }) {
        await access.record(node, caller);
        const chosen = await images.choose(image, caller);
        return change(node, caller, (record) => registry.setImage(record, chosen));
      },
      execNode: (requests, { caller, signal }) =>
        serveExec(requests, signal, containers, async (target) =>
          host.forCommands(await access.record(target, caller)),
        ),
      captureNode: access.stream(async function* ({ wmx0 }, signal) {
        for await (const { items, missed } of wmx0.frames.read(signal)) yield { frames: items, missed };
      }),
    },
  );
}
