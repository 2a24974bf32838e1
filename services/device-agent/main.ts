import { adapterApi, NodeRecord, NodeSettingsRecord, sliceApi } from "#libs/contracts";
import { FirmwareLibrary } from "#libs/firmware-folder";
import { Containers } from "#libs/linux";
import { Reconciler, runService } from "#libs/service-kit";
import { connectionService } from "./connection-api.js";
import { deviceService, faultService } from "./device-api.js";
import { adapterConnector, plugAdapters } from "./emulated-adapters.js";
import { NodeAccess } from "./node-access.js";
import { nodeService } from "./node-api.js";
import { NodeHost } from "./node-host.js";
import { NodeRegistry } from "./node-registry.js";

await runService("device-agent", async ({ home, testbed, store, bus, peers, log }) => {
  const slices = peers.client("slice-manager", sliceApi.SliceServiceDefinition);
  const emulator = peers.client("radio-emulator", adapterApi.AdapterServiceDefinition);
  const firmware = new FirmwareLibrary(testbed.firmwareDir);
  const registry = new NodeRegistry(store, await store.collection("nodes", NodeRecord), firmware);
  const containers = await Containers.open(home.containerFolders("nodes"));
  const host = new NodeHost({
    containers,
    firmware,
    connectAdapter: adapterConnector(home, testbed),
    store,
    settings: await store.collection("node-settings", NodeSettingsRecord),
    log,
    clearFaults: (msid) => emulator.switchFaults({ msid, clear: true }),
    changed: (msid) => bus.publish({ $case: "nodeChanged", value: { msid } }),
  });

  const reconciler = new Reconciler(log, async () => {
    const nodes = await store.exclusive(async () => registry.list());
    // Containers start and stop even while the emulator is away.
    await plugAdapters(emulator, nodes, testbed.site?.instance ?? "").finally(() => host.keep(nodes));
    const { clients } = await slices.listClients({});
    await host.follow(nodes, new Map(clients.map((client) => [client.msid, client])));
  });

  const access = new NodeAccess(registry, host, slices);
  return {
    apis: [
      nodeService({ registry, host, containers, reconciler, access }),
      deviceService(access),
      connectionService(access),
      faultService(access, emulator),
    ],
    reconciler,
    reconcileOn: ["sliceChanged", "clientAdmitted", "cellConnected"],
  };
});
