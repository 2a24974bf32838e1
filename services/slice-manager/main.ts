import {
  cellApi,
  DestroyedRecord,
  datapathApi,
  hostApi,
  ImageRecord,
  nodeApi,
  PUBLIC_SERVICES,
  RunRecord,
  radioApi,
  SERVICE_NAMES,
  SliceRecord,
  TokenRecord,
  UserRecord,
} from "#libs/contracts";
import { readToken } from "#libs/home";
import { originalTree } from "#libs/image-copies";
import { Containers } from "#libs/linux";
import { Channels, causeOf } from "#libs/rpc";
import { type Api, channelsTo, Reconciler, runService } from "#libs/service-kit";
import { accountServices } from "./accounts/account-api.js";
import { Accounts } from "./accounts/accounts.js";
import { Assignments } from "./accounts/assignments.js";
import { Tokens } from "./accounts/tokens.js";
import { syncDatapath } from "./datapath-sync.js";
import { Destructions } from "./destructions.js";
import { eventService } from "./event-api.js";
import { ownersBaseStations } from "./geni/base-station.js";
import { WimaxrfListeners } from "./geni/wimaxrf-listeners.js";
import type { Host } from "./hosts/host.js";
import { hostService } from "./hosts/host-api.js";
import { Hosts } from "./hosts/hosts.js";
import { LocalHost } from "./hosts/local-host.js";
import { RemoteHost } from "./hosts/remote-host.js";
import { imageService } from "./images/image-api.js";
import { ImageLibrary } from "./images/image-library.js";
import { sliceJobService } from "./job-api.js";
import { Ledger } from "./ledger.js";
import { Readiness } from "./readiness.js";
import { experimentRunService } from "./runs/run-api.js";
import { RunEquipment } from "./runs/run-equipment.js";
import { Runs } from "./runs/runs.js";
import { sliceService } from "./slice-api.js";
import { SliceRegistry } from "./slice-registry.js";
import { SshGateway } from "./ssh/gateway.js";
import { Workshops } from "./workshops.js";

void runService("slice-manager", async (context) => {
  const { home, testbed, store, bus, peers, log } = context;
  const datapath = peers.client("datapath-controller", datapathApi.DatapathServiceDefinition);
  const agent = peers.client("device-agent", nodeApi.NodeServiceDefinition);
  const radio = peers.client("radio-manager", radioApi.RadioServiceDefinition);
  const [users, tokens, slices, imageRecords, destroyed, runRecords] = await Promise.all([
    store.collection("users", UserRecord),
    store.collection("tokens", TokenRecord),
    store.collection("slices", SliceRecord),
    store.collection("images", ImageRecord),
    store.collection("destroyed", DestroyedRecord),
    store.collection("runs", RunRecord),
  ]);
  const workshops = await Workshops.open(await Containers.open(home.containerFolders("workshops")));

  const sliceChanged = (sliceId: string): void => bus.publish({ $case: "sliceChanged", value: { sliceId } });
  const accounts = new Accounts(store, users, new Tokens(tokens), readToken(home.adminTokenFile));
  const assignments = new Assignments({ users: () => users.values(), slices: () => slices.values() });
  const destructions = new Destructions(destroyed);
  const registry = new SliceRegistry(store, slices, destructions, sliceChanged);
  const images = new ImageLibrary(store, imageRecords, destructions, home.path("state", "images"), () =>
    slices.values(),
  );

  const reconciler: Reconciler = new Reconciler(
    log,
    async () => {
      try {
        const wanted = await store.exclusive(async () => {
          await registry.finishRemovals();
          await images.finishRemovals();
          await destructions.forgetFinished(() => hosts.storedIds());
          return registry.all();
        });
        const ports = await hosts.keep(wanted);
        wimaxrf.keep(wanted);
        await registry.confirmFiles((slice) => Boolean(hosts.find(slice)?.incarnation(slice)));
        await images.clearDestroyed();
        const ready = await syncDatapath(datapath, wanted, ports);
        const nodeByMsid = new Map((await agent.listNodes({})).nodes.map((node) => [node.msid, node]));
        readiness.observe(wanted, ready, nodeByMsid);
        if (await registry.follow(nodeByMsid)) void reconciler.settle();
      } catch (error) {
        readiness.cannotObserve(causeOf(error));
        throw error;
      }
    },
    () => !testbed.site && destructions.ids().length === 0 && readiness.isSteady(registry.all()),
  );
  const settle = (): Promise<void> => reconciler.settle();

  async function thisMachine(): Promise<{ all: Host[]; apis: Api[] }> {
    const host = await LocalHost.open(context, {
      images,
      workshops,
      settle,
      isDestroyed: (id) => destructions.has(id),
    });
    const treesOf = (id: string): string[] => [originalTree(home, id)];
    return { all: [host], apis: [hostService({ host, treesOf, converged: () => reconciler.converged })] };
  }
  const remote = (testbed.site?.sliceHosts ?? []).map(({ name, address }) => {
    const channels = channelsTo(context, "slice-manager", address);
    const client = channels.client("slice-manager", hostApi.SliceHostServiceDefinition);
    const host = new RemoteHost(name, { client, log, settle });
    bus.subscribe("sliceChanged", () => void host.refresh());
    return host;
  });
  const { all, apis: hostApis } = remote.length > 0 ? { all: remote, apis: [] } : await thisMachine();
  const hosts = new Hosts(all, () => slices.values());
  const readiness = new Readiness(hosts);
  const ledger = new Ledger({
    hosts,
    slices: () => slices.values(),
    images: () => imageRecords.values(),
    limitsOf: (user) => accounts.get(user)?.limits,
    runsOf: (user) => runRecords.values().filter(({ owner }) => owner === user),
  });
  const equipment = new RunEquipment(peers.client("bsfb-feedback", cellApi.CellServiceDefinition), agent);
  const removed = (slice: SliceRecord): Promise<void> => hosts.find(slice)?.applied(slice.id) ?? settle();
  const runs = new Runs({ store, records: runRecords, accounts, registry, equipment, log, removed });

  const asCallers = new Channels({ addresses: testbed.services, ca: testbed.ca, token: undefined, deadlineMs: 60_000 });
  const wimaxrf = new WimaxrfListeners({
    hosts,
    log,
    baseStationOf: ownersBaseStations(accounts, asCallers),
  });

  const gateway = new SshGateway({ accounts, registry, hosts, log }, testbed.ssh, home.path("state", "ssh-host.key"));
  await Promise.all([gateway.listen(testbed.site?.sshListen), images.tidy()]);
  const parts = {
    accounts,
    assignments,
    registry,
    hosts,
    images,
    ledger,
    workshops,
    readiness,
    gateway,
    runs,
    wimaxrf,
    reconciler,
  };
  return {
    passedOn: SERVICE_NAMES.filter((to) => to !== "slice-manager").flatMap((to) =>
      PUBLIC_SERVICES[to].map((service) => ({ to, service, channels: asCallers })),
    ),
    apis: [
      ...accountServices({
        ...parts,
        async checkAirtime(user, percent) {
          const sliceIds = slices.values().flatMap(({ id, owner, run }) => (owner === user && !run ? id : []));
          if (sliceIds.length > 0) await radio.checkAirtimeLimit({ sliceIds, percent });
        },
        limitsChanged(user) {
          for (const { id, owner } of slices.values()) if (owner === user) sliceChanged(id);
        },
      }),
      sliceService({
        ...parts,
        nodes: async () => (await agent.listNodes({})).nodes,
        checkClass: (slice, classId, msids) => radio.checkServiceClass({ slice, classId, msids }),
      }),
      sliceJobService(registry, hosts, home.path("run", "slice-jobs")),
      experimentRunService(runs, equipment),
      imageService(parts),
      eventService(bus),
      ...hostApis,
    ],
    reconciler,
    reconcileOn: ["clientReady", "clientUnready", "nodeChanged"],
    authenticate: (token) => accounts.authenticate(token),
  };
});
