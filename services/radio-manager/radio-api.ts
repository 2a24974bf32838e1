import { type McsPolicy, radioApi, type SliceRadioRecord, type SliceScheduling, type sliceApi } from "#libs/contracts";
import { parseMsid } from "#libs/mac-address";
import { FLOW_SCHEDULERS, findCell, PREDEFINED_FLOWS, parseQueue, withClass, withFlow, withoutFlow } from "#libs/radio";
import { forbidden, notFound } from "#libs/refusals";
import { type Api, api, type Caller, isAdministrator, onBehalfOf, type Reconciler, required } from "#libs/service-kit";
import { setShare } from "./airtime.js";
import { checkAirtimeLimit } from "./airtime-limit.js";
import { checkFrame, setFrame } from "./cell-frame.js";
import { checkClass, deleteClass, install, newClient, type Scope, setMcs, uninstall } from "./class-installation.js";
import { setDelay, setQueue, setScheduling } from "./link-settings.js";
import type { RadioParts } from "./parts.js";
import { provisionClients } from "./provisioning.js";
import { cellAirtime, clientsInfo } from "./reports.js";
import { setShareBatch } from "./share-batch.js";

const ACCESS = {
  createServiceFlow: "user",
  listServiceFlows: "user",
  deleteServiceFlow: "user",
  createServiceClass: "user",
  listServiceClasses: "user",
  installServiceClass: "user",
  uninstallServiceClass: "user",
  deleteServiceClass: "user",
  checkServiceClass: "service",
  checkAirtimeLimit: "service",
  checkFrame: "service",
  setMinimalMcs: "user",
  setFixedMcs: "user",
  setRadioResource: "user",
  setSliceShares: "user",
  setBandwidthUlDlRatio: "user",
  setBackhaulDelay: "user",
  setQueue: "user",
  setSliceScheduling: "user",
  getSliceResource: "user",
  getAllClientsInfo: "user",
  getClientInfo: "user",
  watchLinkReports: "user",
  captureSlice: "user",
  captureAir: "user",
} as const;

interface Target {
  readonly slice: string;
  readonly msid?: string;
}

export function radioService(parts: RadioParts, reconciler: Reconciler): Api {
  const { store, shares, records, sliceManager, cellControl, datapath } = parts;

  /** slice-manager refuses a slice that is not the caller's. */
  async function ownSlice({ slice }: Target, caller: Caller): Promise<sliceApi.Slice> {
    return required((await sliceManager.getSlice({ slice }, onBehalfOf(caller))).slice, "slice");
  }

  async function clientsOf(slice: sliceApi.Slice): Promise<sliceApi.Client[]> {
    return (await sliceManager.listClients({ slice: slice.id })).clients;
  }

  async function clientOf(slice: sliceApi.Slice, text: string): Promise<sliceApi.Client> {
    const msid = parseMsid(text);
    // Looking it up alone is quicker; the list settles whether it is really missing.
    const { client } = await sliceManager
      .getClient({ msid })
      .catch(async () => ({ client: (await clientsOf(slice)).find((one) => one.msid === msid) }));
    if (client?.sliceId === slice.id) return client;
    throw notFound(
      "NO_SUCH_CLIENT",
      `${msid} is not a client of slice ${slice.name}; add it with "airslice client add"`,
    );
  }

  async function inScope<T>(target: Target, caller: Caller, change: (scope: Scope) => Promise<T>): Promise<T> {
    const slice = await ownSlice(target, caller);
    return store.exclusive(async () => {
      const client = target.msid ? await clientOf(slice, target.msid) : undefined;
      return change({ slice, client, clients: client ? [client] : await clientsOf(slice) });
    });
  }

  /** Once the change is stored, a failure to apply it is the reconciler's to mend. */
  function changeFlows(target: Target, caller: Caller, change: (scope: Scope) => Promise<void>): Promise<object> {
    return inScope(target, caller, async (scope) => {
      await change(scope);
      await provisionClients(parts, scope.clients).catch(() => reconciler.trigger());
      return {};
    });
  }

  async function define(
    target: Target,
    caller: Caller,
    change: (record: SliceRadioRecord) => SliceRadioRecord,
  ): Promise<SliceRadioRecord> {
    const { id } = await ownSlice(target, caller);
    return store.exclusive(async () => {
      await records.saveSlice(id, change(records.ofSlice(id)));
      return records.ofSlice(id);
    });
  }

  function changeMcs(
    request: Target & Pick<McsPolicy, "mcs"> & { classId: number },
    caller: Caller,
    fixed: boolean,
  ): Promise<object> {
    return changeFlows(request, caller, (scope) => setMcs(parts, scope, request.classId, { mcs: request.mcs, fixed }));
  }

  async function allotmentOf(slice: sliceApi.Slice): Promise<radioApi.Allotment> {
    return shares.sliceAllotment(slice, (await sliceManager.listSlices({})).slices);
  }

  return api(radioApi.RadioServiceDefinition, ACCESS, {
    createServiceFlow: async (request, { caller }) => ({
      flow: (await define(request, caller, (record) => withFlow(record, request))).flows.at(-1),
    }),
    listServiceFlows: async (request, { caller }) => ({
      flows: [...PREDEFINED_FLOWS, ...records.ofSlice((await ownSlice(request, caller)).id).flows],
    }),
    async deleteServiceFlow(request, { caller }) {
      await define(request, caller, (record) => withoutFlow(record, request.flowId));
      return {};
    },
    createServiceClass: async (request, { caller }) => ({
      serviceClass: (await define(request, caller, (record) => withClass(record, request.flowIds))).classes.at(-1),
    }),
    async listServiceClasses(request, { caller }) {
      const slice = await ownSlice(request, caller);
      const clients = await clientsOf(slice);
      const { classes, choices } = records.ofSlice(slice.id);
      const msidsWith = (id: number): string[] =>
        clients.filter((client) => records.ofClient(client).choices.classIds.includes(id)).map(({ msid }) => msid);
      return {
        classes: classes.map((one) => ({
          ...one,
          installedForSlice: choices.classIds.includes(one.id),
          installedMsids: msidsWith(one.id),
        })),
      };
    },
    installServiceClass: (request, { caller }) =>
      changeFlows(request, caller, (scope) => install(parts, scope, request.classId)),
    uninstallServiceClass: (request, { caller }) =>
      changeFlows(request, caller, (scope) => uninstall(parts, scope, request.classId)),
    deleteServiceClass: (request, { caller }) =>
      inScope(request, caller, (scope) => deleteClass(parts, scope, request.classId).then(() => ({}))),
    async checkServiceClass(request, { caller }) {
      const slice = await ownSlice(request, caller);
      await checkClass(
        parts,
        { slice, clients: request.msids.map((msid) => newClient(slice, parseMsid(msid))) },
        request.classId,
        true,
      );
      return {};
    },
    checkAirtimeLimit: (request) => checkAirtimeLimit(parts, request).then(() => ({})),
    checkFrame: (request) => checkFrame(parts, request).then(() => ({})),

    setMinimalMcs: (request, { caller }) => changeMcs(request, caller, false),
    setFixedMcs: (request, { caller }) => changeMcs(request, caller, true),
    async setRadioResource(request, { caller }) {
      const allotment = await inScope(request, caller, (scope) => setShare(parts, scope, request));
      await reconciler.settle();
      return { allotment };
    },
    setSliceShares: async (request, { caller }) => ({
      allotments: await setShareBatch(parts, reconciler, request.shares, caller),
    }),
    setBandwidthUlDlRatio: (request, { caller }) => store.exclusive(() => setFrame(parts, request, caller)),
    setBackhaulDelay: (request, { caller }) =>
      changeFlows(request, caller, (scope) => setDelay(parts, scope, request.delay)),
    async setQueue(request, { caller }) {
      await changeFlows(request, caller, (scope) => setQueue(parts, scope, request.queue));
      return { queue: request.queue && parseQueue(request.queue) };
    },
    async setSliceScheduling(request, { caller }) {
      let scheduling: SliceScheduling = { scheduler: FLOW_SCHEDULERS[0], priority: 0 };
      await changeFlows(request, caller, async (scope) => {
        scheduling = (await setScheduling(parts, scope, request, caller)) ?? scheduling;
      });
      return { scheduling };
    },

    async getSliceResource(request, { caller }) {
      const slice = await ownSlice(request, caller);
      const [allotment, { cells }, { drops }] = await Promise.all([
        allotmentOf(slice),
        cellControl.listCells({ run: slice.run, withoutStations: true }),
        datapath.getSliceDrops({ vlan: slice.vlan }),
      ]);
      const { delay, queue, scheduling } = records.ofSlice(slice.id);
      return { allotment, cells: cellAirtime(cells, slice.id), switchDrops: drops, delay, queue, scheduling };
    },
    async getAllClientsInfo(request, { caller }) {
      const own = await clientsOf(await ownSlice(request, caller));
      const clients =
        own.length === 0
          ? []
          : clientsInfo(parts, (await cellControl.listCells({ msids: own.map(({ msid }) => msid) })).cells, own);
      return { clients, associated: clients.filter(({ cell }) => cell).length };
    },
    async getClientInfo(request, { caller }) {
      const slice = await ownSlice(request, caller);
      const client = await clientOf(slice, request.msid);
      const [{ cells }, siblings] = await Promise.all([
        cellControl.listCells({ msids: [client.msid] }),
        clientsOf(slice),
      ]);
      return { client: clientsInfo(parts, cells, [client], siblings)[0] };
    },
    async *watchLinkReports(request, { caller, signal }) {
      const slice = await ownSlice(request, caller);
      for await (const { cells } of cellControl.watchLinks(
        { intervalMs: request.intervalMs, sliceId: slice.id, run: slice.run },
        { signal },
      )) {
        const unixMs = Date.now();
        const [allotment, clients] = await Promise.all([allotmentOf(slice), clientsOf(slice)]);
        yield { unixMs, allotment, cells: cellAirtime(cells, slice.id), clients: clientsInfo(parts, cells, clients) };
      }
    },
    async *captureSlice(request, { caller, signal }) {
      yield* datapath.captureSlice({ vlan: (await ownSlice(request, caller)).vlan }, { signal });
    },
    async *captureAir(request, { caller, signal }) {
      if (!request.slice && !isAdministrator(caller))
        throw forbidden("WRONG_ROLE", "a whole cell's air is for administrators; name one of your slices");
      const slice = request.slice ? await ownSlice(request, caller) : undefined;
      const { cells } = await cellControl.listCells({ run: slice?.run, withoutStations: true });
      yield* cellControl.captureAir({ cell: findCell(cells, request.cell).name, sliceId: slice?.id }, { signal });
    },
  });
}
