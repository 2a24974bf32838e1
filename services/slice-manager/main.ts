import { datapathApi, ImageRecord, nodeApi, radioApi, SliceRecord, TokenRecord, UserRecord } from "#libs/contracts";
import { readToken } from "#libs/home";
import { Containers, NetworkNamespace } from "#libs/linux";
import { causeOf } from "#libs/rpc";
import { Reconciler, runService } from "#libs/service-kit";
import { accountServices } from "./accounts/account-api.js";
import { Accounts } from "./accounts/accounts.js";
import { Tokens } from "./accounts/tokens.js";
import { ContainerBackend } from "./backends/container-backend.js";
import { VmBackend } from "./backends/vm-backend.js";
import { machineCapacity } from "./capacity.js";
import { syncDatapath } from "./datapath-sync.js";
import { eventService } from "./event-api.js";
import { imageService } from "./images/image-api.js";
import { ImageLibrary } from "./images/image-library.js";
import { Ledger } from "./ledger.js";
import { Readiness } from "./readiness.js";
import { sliceService } from "./slice-api.js";
import { SliceHost } from "./slice-host.js";
import { SliceRegistry } from "./slice-registry.js";
import { SshGateway } from "./ssh/gateway.js";
import { Workshops } from "./workshops.js";

await runService("slice-manager", async ({ home, testbed, store, bus, peers, log }) => {
  const datapath = peers.client("datapath-controller", datapathApi.DatapathServiceDefinition);
  const agent = peers.client("device-agent", nodeApi.NodeServiceDefinition);
  const radio = peers.client("radio-manager", radioApi.RadioServiceDefinition);
  const [users, tokens, slices, imageRecords] = await Promise.all([
    store.collection("users", UserRecord),
    store.collection("tokens", TokenRecord),
    store.collection("slices", SliceRecord),
    store.collection("images", ImageRecord),
  ]);
  const containers = await Containers.open(home.containerFolders("slices"));
  const workshops = await Workshops.open(await Containers.open(home.containerFolders("workshops")));

  const sliceChanged = (sliceId: string): void => bus.publish({ $case: "sliceChanged", value: { sliceId } });
  const accounts = new Accounts(store, users, new Tokens(tokens), readToken(home.adminTokenFile));
  const registry = new SliceRegistry(store, slices, sliceChanged);
  const images = new ImageLibrary(store, imageRecords, home.path("state", "images"), () => slices.values());
  const ledger = new Ledger({
    slices: () => slices.values(),
    images: () => imageRecords.values(),
    limitsOf: (user) => accounts.get(user)?.limits,
    capacity: () => machineCapacity(containers, slices.keys()),
  });
  const host = new SliceHost({
    containers,
    workshops,
    switchNetwork: new NetworkNamespace(home.namespaceHolder("switch-namespace")),
    backends: { container: new ContainerBackend(containers, images), vm: new VmBackend(containers, images) },
    log,
    changed: () => reconciler.trigger(),
  });
  const readiness = new Readiness((slice) => host.status(slice));

  const reconciler: Reconciler = new Reconciler(log, async () => {
    try {
      const wanted = await store.exclusive(async () => registry.all());
      const ready = await syncDatapath(datapath, wanted, await host.keep(wanted));
      readiness.observe(ready, (await agent.listNodes({})).nodes);
    } catch (error) {
      readiness.cannotObserve(causeOf(error));
      throw error;
    }
  });

  const gateway = new SshGateway({ accounts, registry, host, log }, testbed.ssh, home.path("state", "ssh-host.key"));
  await Promise.all([gateway.listen(testbed.site?.sshListen), images.tidy()]);
  const parts = { accounts, registry, host, images, ledger, workshops, readiness, gateway, reconciler };
  return {
    apis: [
      ...accountServices(accounts, ledger, (user) => {
        for (const { id, owner } of slices.values()) if (owner === user) sliceChanged(id);
      }),
      sliceService({
        ...parts,
        checkClass: (slice, classId, msids) => radio.checkServiceClass({ slice, classId, msids }),
      }),
      imageService(parts),
      eventService(bus),
    ],
    reconciler,
    reconcileOn: ["clientReady", "clientUnready", "nodeChanged"],
    authenticate: (token) => accounts.authenticate(token),
  };
});
