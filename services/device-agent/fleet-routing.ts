import { type CallOptions, Metadata, type ServerMiddleware } from "nice-grpc";
import { type NodeRecord, nodeApi } from "#libs/contracts";
import { causeOf } from "#libs/rpc";
import { type Caller, type CallerContext, type Gate, notFound, quoted } from "#libs/service-kit";
import type { Fleet, OtherAgent } from "./fleet.js";
import { isNamed, label, type NodeRegistry } from "./node-registry.js";

// Any agent takes any call, and sends it on to the agent that has the node.

const FORWARDED_HEADER = "airslice-forwarded";
const LIST_TIMEOUT_MS = 1500;

export interface FleetContext extends CallerContext {
  readonly metadata: Metadata;
  readonly signal: AbortSignal;
}

export class FleetRouting {
  constructor(
    private readonly fleet: Fleet,
    private readonly registry: NodeRegistry,
  ) {}

  /** For the calls that name one node. */
  readonly route: NonNullable<Gate["route"]> = (definition): ServerMiddleware<object, CallerContext> => {
    const ownerOf = (request: unknown): Promise<OtherAgent | undefined> => this.ownerOf(nodeNamedIn(request));
    return async function* (call, context) {
      if (context.metadata.has(FORWARDED_HEADER)) return yield* call.next(call.request, context);
      const [key = ""] =
        Object.entries(definition.methods).find(([, { name }]) => call.method.path.endsWith(`/${name}`)) ?? [];
      const peeked = call.requestStream ? await peek(call.request) : undefined;
      const owner = await ownerOf(peeked ? peeked.first : call.request);
      if (!owner)
        return yield* call.requestStream
          ? call.next(peeked?.all ?? call.request, context)
          : call.next(call.request, context);
      // Only the method's name is known here, so its types are not.
      const method: CallableFunction = Reflect.get(owner.channels.client("device-agent", definition), key);
      const answer = Reflect.apply(method, undefined, [peeked?.all ?? call.request, forwarded(context)]);
      return call.responseStream ? yield* answer : await answer;
    };
  };

  /** The other agents' nodes. Those of one that does not answer are listed from the store, as failed. */
  async listElsewhere(context: FleetContext): Promise<nodeApi.Node[]> {
    if (context.metadata.has(FORWARDED_HEADER)) return [];
    const lists = (await this.fleet.others()).map(async (agent) => {
      try {
        return (
          await nodesOf(agent).listNodes({}, forwarded({ ...context, signal: AbortSignal.timeout(LIST_TIMEOUT_MS) }))
        ).nodes;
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
    context: FleetContext,
  ): Promise<nodeApi.CreateNodesResponse | undefined> {
    if (request.host === "" || request.host === this.fleet.name) return undefined;
    return nodesOf(await this.fleet.named(request.host)).createNodes(request, forwarded(context));
  }

  createHere(nodes: readonly nodeApi.NewNode[]): Promise<NodeRecord[]> {
    return this.fleet.exclusive((elsewhere) => this.registry.create(nodes, elsewhere));
  }

  /** Returns the positions that are this agent's own. If one is nobody's, nothing is destroyed. */
  async destroyElsewhere(positions: readonly nodeApi.Position[], context: FleetContext): Promise<nodeApi.Position[]> {
    const byOwner = new Map<OtherAgent | undefined, nodeApi.Position[]>();
    for (const position of positions) {
      const owner = context.metadata.has(FORWARDED_HEADER) ? undefined : await this.ownerOf(label(position));
      if (!owner && !this.registry.has(label(position)))
        throw notFound("NO_SUCH_NODE", `there is no node at ${quoted(label(position))}; see "airslice node list"`);
      byOwner.set(owner, [...(byOwner.get(owner) ?? []), position]);
    }
    for (const [owner, theirs] of byOwner)
      if (owner) await nodesOf(owner).destroyNodes({ positions: theirs }, forwarded(context));
    await this.fleet.others(true);
    return byOwner.get(undefined) ?? [];
  }

  private async ownerOf(node: string | undefined): Promise<OtherAgent | undefined> {
    if (!node || this.registry.has(node)) return undefined;
    const among = (agents: OtherAgent[]): OtherAgent | undefined =>
      agents.find(({ nodes }) => nodes.values().some(isNamed(node)));
    return among(await this.fleet.others()) ?? among(await this.fleet.others(true));
  }
}

function nodesOf({ channels }: OtherAgent): nodeApi.NodeServiceClient {
  return channels.client("device-agent", nodeApi.NodeServiceDefinition);
}

function forwarded({ caller, signal }: { caller: Caller; signal: AbortSignal }): CallOptions {
  return { signal, metadata: Metadata({ authorization: `Bearer ${caller.token}`, [FORWARDED_HEADER]: "1" }) };
}

/** Requests name a node in `node` or `msid`, or as the target of a command. */
function nodeNamedIn(request: unknown): string | undefined {
  const at = (...path: string[]): unknown =>
    path.reduce<unknown>((value, name) => Reflect.get(Object(value), name), request);
  return [at("node"), at("msid"), at("exec", "input", "value", "target")].find((value) => typeof value === "string");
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
