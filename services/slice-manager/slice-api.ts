import { isDeepStrictEqual } from "node:util";
import { authApi, type nodeApi, type SliceRecord, sliceApi } from "#libs/contracts";
import { splitAddress } from "#libs/home";
import type { CommandOutput, ContainerCommand } from "#libs/linux";
import { parseMsid } from "#libs/mac-address";
import { type Api, api, type Caller, required, serveConnection, serveExec } from "#libs/service-kit";
import { userOf } from "./accounts/accounts.js";
import type { Assignments } from "./accounts/assignments.js";
import { resolveEndpoint } from "./endpoints.js";
import { positionOf } from "./following.js";
import type { Readiness } from "./readiness.js";
import { type LifeParts, SliceLife } from "./slice-life.js";
import type { SshGateway } from "./ssh/gateway.js";

const ACCESS = {
  createSlice: "user",
  startSlice: "user",
  stopSlice: "user",
  destroySlice: "user",
  getSlice: "user",
  listSlices: "user",
  execSlice: "user",
  setSliceParams: "user",
  getSliceParams: "user",
  getSliceLogin: "user",
  connectSlice: "user",
  setRouteOut: "administrator",
  addClient: "user",
  addClients: "user",
  deleteClient: "user",
  getClient: "user",
  listClients: "user",
  watchClients: "user",
} as const;

export interface SliceApiParts extends LifeParts {
  readonly readiness: Readiness;
  readonly gateway: SshGateway;
  readonly assignments: Assignments;
  /** As device-agent has them now. */
  nodes(): Promise<nodeApi.Node[]>;
  /** Throws radio-manager's refusal if these clients may not have the class. */
  checkClass(sliceId: string, classId: number, msids: string[]): Promise<unknown>;
}

export function sliceService(parts: SliceApiParts): Api {
  const { accounts, assignments, registry, hosts, ledger, readiness, gateway, runs, checkClass } = parts;
  const life = new SliceLife(parts);
  const { host: ip, port: sshPort } = splitAddress(gateway.address);

  function describe(record: SliceRecord): sliceApi.Slice {
    const airtimeLimitPercent = record.run ? 100 : ledger.airtimeLimitPercent(record.owner);
    const status = { ...hosts.status(record), wimaxrfFault: parts.wimaxrf.fault(record.id) };
    return sliceApi.Slice.fromPartial({ ...record, ...status, ip, sshPort, airtimeLimitPercent });
  }

  function clientsOf(slice: SliceRecord, clients = slice.clients): sliceApi.Client[] {
    const owner = accounts.get(slice.owner);
    const ownerId = owner ? userOf(owner).id : slice.owner;
    return clients.map((client) => ({ ...readiness.describe(slice, client), ownerId }));
  }

  async function addClients(name: string, requests: sliceApi.NewClient[], caller: Caller): Promise<sliceApi.Client[]> {
    const record = registry.find(name, caller);
    const { id, owner, run, geni } = record;
    for (const classId of new Set(requests.map(({ serviceClassId }) => serviceClassId))) {
      const msids = requests
        .filter(({ serviceClassId }) => serviceClassId === classId)
        .map(({ msid }) => parseMsid(msid));
      if (classId !== 0) await checkClass(id, classId, msids);
    }
    const isHeldToNodes = !run && accounts.get(owner)?.limits?.claims === authApi.Claims.NODES;
    // In a GENI slice a node's position chooses its address, so even the newest node must be known.
    const nodes = new Map((isHeldToNodes || geni ? await parts.nodes() : []).map((node) => [node.msid, node]));
    const nodeMsids = new Set(nodes.keys());
    const nodeOf = (msid: string): string => positionOf(nodes.get(msid)) || readiness.nodeOf(msid);
    const placed = requests.map((request) => ({ ...request, node: nodeOf(parseMsid(request.msid)) }));
    const { slice, added } = await registry.addClients(id, placed, caller, (msids) => {
      runs.admitClients(record, msids);
      if (!run) assignments.admit(accounts.find(owner, caller), msids, caller, nodeMsids);
      ledger.requireRoomForClients(record, msids.length);
    });
    await parts.reconciler.settle();
    return clientsOf(slice, added);
  }

  return api(sliceApi.SliceServiceDefinition, ACCESS, {
    createSlice: async (request, { caller }) => ({ slice: describe(await life.create(request, caller)) }),
    startSlice: async ({ slice }, { caller }) => ({ slice: describe(await life.start(slice, caller)) }),
    stopSlice: async ({ slice }, { caller }) => ({
      slice: describe(await life.applied(registry.update(slice, caller, () => ({ started: false })))),
    }),
    async destroySlice({ slice }, { caller }) {
      await life.applied(registry.remove(slice, caller));
      return {};
    },
    getSlice: async ({ slice }, { caller }) => ({ slice: describe(registry.find(slice, caller)) }),
    listSlices: async (_, { caller }) => ({ slices: registry.openTo(caller).map(describe) }),
    async setSliceParams({ slice: name, quota = {} }, { caller }) {
      const { slice, restarted } = await life.setQuota(name, quota, caller);
      return { quota: slice.quota, restarted };
    },
    async getSliceParams({ slice: name }, { caller }) {
      const slice = registry.find(name, caller);
      return { quota: slice.quota, use: await hosts.of(slice).use(slice, true) };
    },
    async getSliceLogin({ slice }, { caller }) {
      const user = registry.find(slice, caller).name;
      return { host: ip, port: sshPort, user, hostKey: (await gateway.hostKey()).publicKey };
    },
    execSlice(requests, { caller, signal }) {
      function exec(id: string, command: ContainerCommand): AsyncIterable<CommandOutput> {
        const slice = registry.find(id, caller);
        return hosts.of(slice).exec(slice, command);
      }
      return serveExec(requests, signal, { exec }, (target) => registry.find(target, caller).id);
    },
    connectSlice: (requests, { caller, signal }) =>
      serveConnection(requests, signal, (first) => {
        const slice = registry.find(first.slice, caller);
        const to = resolveEndpoint(slice, required(first.to, "to"));
        return hosts.of(slice).dial(slice, to.ip, to.port, signal);
      }),
    setRouteOut: async ({ slice, routeOut }, { caller }) => ({
      slice: describe(await life.setRouteOut(slice, routeOut, caller)),
    }),

    addClient: async ({ slice, ...client }, { caller }) => ({ client: (await addClients(slice, [client], caller))[0] }),
    addClients: async ({ slice, clients }, { caller }) => ({ clients: await addClients(slice, clients, caller) }),
    async deleteClient({ slice, msid }, { caller }) {
      await registry.deleteClient(slice, msid, caller);
      await parts.reconciler.settle();
      return {};
    },
    async getClient({ msid }, { caller }) {
      const { slice, client } = registry.findClient(msid, caller);
      return { client: clientsOf(slice, [client])[0] };
    },
    listClients: async ({ slice }, { caller }) => ({
      clients: (slice ? [registry.find(slice, caller)] : registry.openTo(caller)).flatMap((found) => clientsOf(found)),
    }),
    async *watchClients({ slice }, { caller, signal }) {
      const { id } = registry.find(slice, caller);
      let sent: sliceApi.Client[] | undefined;
      for await (const _ of readiness.changes(signal)) {
        const clients = clientsOf(registry.find(id, caller));
        if (!isDeepStrictEqual(clients, sent)) yield { clients };
        sent = clients;
      }
    },
  });
}
