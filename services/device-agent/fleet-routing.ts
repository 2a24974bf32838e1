import type { Client, ServerMiddleware } from "nice-grpc";
import * as z from "zod/mini";
import { type NodeRecord, nodeApi } from "#libs/contracts";
import { notFound, quoted } from "#libs/refusals";
import { causeOf, type DeadlineOption } from "#libs/rpc";
import { type CallerContext, forwarded, type Gate, type RoutedContext, wasForwarded } from "#libs/service-kit";
import type { PlacedNode } from "./emulated-adapters.js";
import type { Fleet, OtherAgent } from "./fleet.js";
import { isNamed, label, type NodeRegistry } from "./node-registry.js";

// Any agent takes any call, and sends it on to the agent that has the node.

const LIST_TIMEOUT_MS = 1500;

/** Requests name a node in `node` or `msid`, or as the target of a command. */
const NamedNode = z.union([
  z.pipe(
    z.object({ node: z.string() }),
    z.transform(({ node }) => node),
  ),
  z.pipe(
    z.object({ msid: z.string() }),
    z.transform(({ msid }) => msid),
  ),
  z.pipe(
    z.object({ exec: z.object({ input: z.object({ value: z.object({ target: z.string() }) }) }) }),
    z.transform(({ exec }) => exec.input.value.target),
  ),
]);

export class FleetRouting {
  constructor(
    private readonly fleet: Fleet,
    private readonly registry: NodeRegistry,
  ) {}

  /** For the calls that name one node. */
  readonly route: NonNullable<Gate["route"]> = (definition): ServerMiddleware<object, CallerContext> => {
    const ownerOf = (request: unknown): Promise<OtherAgent | undefined> =>
      this.ownerOf(NamedNode.safeParse(request).data);
    return async function* (call, context) {
      const { path } = call.method;
      const method = Object.values(definition.methods).find(({ name }) => path.endsWith(`/${name}`));
      if (!method || wasForwarded(context)) return yield* call.next(call.request, context);
      const { first, all } = await peek(call.requestStream ? call.request : only(call.request));
      const owner = await ownerOf(first);
      if (!owner) return yield* call.requestStream ? call.next(all, context) : call.next(call.request, context);

      // On the wire, every kind of call is a stream each way.
      const asStreams = { ...method, requestStream: true, responseStream: true } as const;
      const { send } = owner.channels.client("device-agent", { ...definition, methods: { send: asStreams } });
      const answers = send(all, forwarded(context));
      if (call.responseStream) return yield* answers;
      const received = [];
      for await (const answer of answers) received.push(answer);
      return received[0];
    };
  };

  /** The other agents' nodes. Those of one that does not answer are listed from the store, as failed. */
  async listElsewhere(context: RoutedContext): Promise<nodeApi.Node[]> {
    if (wasForwarded(context)) return [];
    const lists = (await this.fleet.lastKnown()).map(async (agent) => {
      try {
        return (await nodesOf(agent).listNodes({}, { ...forwarded(context), deadlineMs: LIST_TIMEOUT_MS })).nodes;
      } catch (error) {
        const reason = `the device-agent ${agent.name} does not answer (${causeOf(error)})`;
        const failed = ({ x, y, ...record }: NodeRecord): nodeApi.Node =>
          nodeApi.Node.fromPartial({
            position: { x, y },
            msid: record.msid,
            model: record.model,
            host: agent.name,
            state: nodeApi.NodeState.FAILED,
            reason,
          });
        return agent.nodes.values().map(failed);
      }
    });
    return (await Promise.all(lists)).flat();
  }

  /** Undefined if the nodes are to be made here. */
  async createElsewhere(
    request: nodeApi.CreateNodesRequest,
    context: RoutedContext,
  ): Promise<nodeApi.CreateNodesResponse | undefined> {
    if (request.host === "" || request.host === this.fleet.name) return undefined;
    return nodesOf(await this.fleet.named(request.host)).createNodes(request, forwarded(context));
  }

  createHere(nodes: readonly PlacedNode[]): Promise<NodeRecord[]> {
    return this.fleet.exclusive((elsewhere) => this.registry.create(nodes, elsewhere));
  }

  /** Returns the positions that are this agent's own. If one is nobody's, nothing is destroyed. */
  async destroyElsewhere(positions: readonly nodeApi.Position[], context: RoutedContext): Promise<nodeApi.Position[]> {
    const byOwner = new Map<OtherAgent | undefined, nodeApi.Position[]>();
    for (const position of positions) {
      const owner = wasForwarded(context) ? undefined : await this.ownerOf(label(position));
      if (!owner && !this.registry.has(label(position)))
        throw notFound("NO_SUCH_NODE", `there is no node at ${quoted(label(position))}; see "airslice node list"`);
      byOwner.set(owner, [...(byOwner.get(owner) ?? []), position]);
    }
    for (const [owner, theirs] of byOwner)
      if (owner) await nodesOf(owner).destroyNodes({ positions: theirs }, forwarded(context));
    await this.fleet.others();
    return byOwner.get(undefined) ?? [];
  }

  private async ownerOf(node: string | undefined): Promise<OtherAgent | undefined> {
    if (!node || this.registry.has(node)) return undefined;
    const among = (agents: OtherAgent[]): OtherAgent | undefined =>
      agents.find(({ nodes }) => nodes.values().some(isNamed(node)));
    return among(await this.fleet.lastKnown()) ?? among(await this.fleet.others());
  }
}

function nodesOf({ channels }: OtherAgent): Client<typeof nodeApi.NodeServiceDefinition, DeadlineOption> {
  return channels.client("device-agent", nodeApi.NodeServiceDefinition);
}

async function* only<Request>(request: Request): AsyncGenerator<Request> {
  yield request;
}

async function peek<Request>(
  requests: AsyncIterable<Request>,
): Promise<{ first: Request | undefined; all: AsyncIterable<Request> }> {
  const iterator = requests[Symbol.asyncIterator]();
  const head = await iterator.next();
  async function* all(): AsyncGenerator<Request> {
    for (let step = head; !step.done; step = await iterator.next()) yield step.value;
  }
  return { first: head.done ? undefined : head.value, all: all() };
}
