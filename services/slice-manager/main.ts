import { datapathApi, nodeApi, SliceRecord, TokenRecord, UserRecord } from "#libs/contracts";
import { readToken } from "#libs/home";
import { Containers, NetworkNamespace } from "#libs/linux";
import { causeOf } from "#libs/rpc";
import { Reconciler, runService } from "#libs/service-kit";
import { accountServices } from "./account-api.js";
import { Accounts } from "./accounts.js";
import { syncDatapath } from "./datapath-sync.js";
import { Readiness } from "./readiness.js";
import { sliceService } from "./slice-api.js";
import { SliceHost } from "./slice-host.js";
import { SliceRegistry } from "./slice-registry.js";

await runService("slice-manager", async ({ home, store, bus, peers, log }) => {
  const datapath = peers.client("datapath-controller", datapathApi.DatapathServiceDefinition);
  const agent = peers.client("device-agent", nodeApi.NodeServiceDefinition);
  const users = await store.collection("users", UserRecord);
  const tokens = await store.collection("tokens", TokenRecord);
  const accounts = new Accounts(store, users, tokens, readToken(home.adminTokenFile));
  const registry = new SliceRegistry(store, await store.collection("slices", SliceRecord), (sliceId) =>
    bus.publish({ $case: "sliceChanged", value: { sliceId } }),
  );
  const containers = await Containers.open(home.containerFolders("slices"));
  const host = new SliceHost(containers, new NetworkNamespace(home.namespaceHolder("switch-namespace")));
  const readiness = new Readiness();

  const reconciler = new Reconciler(log, async () => {
    try {
      const slices = await store.exclusive(async () => registry.all());
      const ready = await syncDatapath(datapath, slices, await host.keep(slices));
      readiness.observe(ready, (await agent.listNodes({})).nodes);
    } catch (error) {
      readiness.cannotObserve(causeOf(error));
      throw error;
    }
  });

  return {
    apis: [...accountServices(accounts), sliceService({ registry, host, containers, readiness, reconciler })],
    reconciler,
    reconcileOn: ["clientReady", "clientUnready", "nodeChanged"],
    authenticate: (token) => accounts.authenticate(token),
  };
});
