import { ClientError, Status } from "nice-grpc";
import type { NodeRecord, sliceApi } from "#libs/contracts";
import { forbidden, notNow, unavailable } from "#libs/refusals";
import {
  type Caller,
  type CallerContext,
  isAdministrator,
  onBehalfOf,
  type Reconciler,
  refusal,
} from "#libs/service-kit";
import { DeviceError, type Errno } from "./driver/errors.js";
import type { NodeHost, RunningNode } from "./node-host.js";
import { containerOf, label, type NodeRegistry } from "./node-registry.js";

const STATUSES: Partial<Record<Errno, Status>> = {
  EINVAL: Status.INVALID_ARGUMENT,
  ETIMEDOUT: Status.DEADLINE_EXCEEDED,
  ENOSYS: Status.UNIMPLEMENTED,
};

type Handler<Request, Result> = (request: Request, context: CallerContext & { signal: AbortSignal }) => Result;

/** Lets administrators, and the owner of the slice that has a node as a client, at that node. */
export class NodeAccess {
  constructor(
    private readonly registry: NodeRegistry,
    private readonly host: NodeHost,
    private readonly slices: sliceApi.SliceServiceClient,
    private readonly reconciler: Reconciler,
  ) {}

  /** A user reaches a node if slice-manager shows them its client. */
  async record(name: string, caller: Caller): Promise<NodeRecord> {
    const record = this.registry.find(name);
    if (isAdministrator(caller)) return record;
    try {
      await this.slices.getClient({ msid: record.msid }, onBehalfOf(caller));
    } catch (error) {
      if (!(error instanceof ClientError && [Status.NOT_FOUND, Status.PERMISSION_DENIED].includes(error.code)))
        throw error;
      throw forbidden("NOT_OWNER", `node ${label(record)} is not a client of a slice of ${caller.name}; add it to one`);
    }
    return this.handedOver(name, caller);
  }

  async running(name: string, caller: Caller): Promise<RunningNode> {
    const record = await this.record(name, caller);
    const node = this.host.find(record.id);
    if (node) return node;
    throw notNow("NOT_RUNNING", `node ${label(record)} is not running: ${this.host.describe(record).reason}`);
  }

  /** Resolves once commands can run in a node that the caller has been let at. */
  async forCommands({ msid, container }: RunningNode): Promise<void> {
    const record = this.registry.find(msid);
    // Other files may be another user's.
    if (containerOf(record) === container) await this.host.forCommands(record);
    else throw notNow("NOT_RUNNING", `node ${label(record)} is getting new files; try again`);
  }

  /** The handler of a call about one node. */
  unary<Request extends { node: string }, Response>(
    handle: (node: RunningNode, request: Request, caller: Caller) => Response | Promise<Response>,
  ): Handler<Request, Promise<Response>> {
    return async (request, { caller }) => {
      try {
        return await handle(await this.running(request.node, caller), request, caller);
      } catch (error) {
        if (!(error instanceof DeviceError)) throw error;
        throw refusal(STATUSES[error.errno] ?? Status.FAILED_PRECONDITION, error.errno, error.message);
      }
    };
  }

  /** The handler of a stream about one node. Its signal also aborts when the node stops or leaves its slice. */
  stream<Request extends { node: string } | { msid: string }, Response>(
    handle: (node: RunningNode, signal: AbortSignal, request: Request, caller: Caller) => AsyncIterable<Response>,
  ): Handler<Request, AsyncIterable<Response>> {
    const running = this.running.bind(this);
    return async function* (request, { caller, signal }) {
      const node = await running("node" in request ? request.node : request.msid, caller);
      const { tenancy } = node;
      const ended = new AbortController();
      const end = (): void => ended.abort();
      for (const cause of [signal, tenancy.signal]) cause.addEventListener("abort", end, { signal: ended.signal });
      try {
        if (!signal.aborted) yield* handle(node, ended.signal, request, caller);
      } finally {
        end();
      }
    };
  }

  /** slice-manager shows a new client at once, while the node may still hold what its last user left. */
  private async handedOver(name: string, user: Caller): Promise<NodeRecord> {
    let record = this.registry.find(name);
    const runsOwnFiles = (): boolean => this.host.find(record.id)?.container === containerOf(record);
    if (record.tenant === user.id && (record.poweredOff || runsOwnFiles())) return record;
    await this.reconciler.settle();
    record = this.registry.find(name);
    if (record.tenant === user.id && (runsOwnFiles() || !this.host.find(record.id))) return record;
    throw unavailable("NODE_NOT_READY", `node ${label(record)} is being made ready for ${user.name}; try again`);
  }
}
