import { adapterApi, NodeRecord, sliceApi } from "#libs/contracts";
import { Containers, socketFolder } from "#libs/linux";
import { Reconciler, runService } from "#libs/service-kit";
import { plugAdapters } from "./emulated-adapters.js";
import { FirmwareLibrary } from "./firmware-library.js";
import { nodeService } from "./node-api.js";
import { NodeHost } from "./node-host.js";
import { NodeRegistry } from "./node-registry.js";

await runService("device-agent", async ({ home, testbed, store, bus, peers, log }) => {
  const slices = peers.client("slice-manager", sliceApi.SliceServiceDefinition);
  const emulator = peers.client("radio-emulator", adapterApi.AdapterServiceDefinition);
  const firmware = new FirmwareLibrary(testbed.firmwareDir);
  const registry = new NodeRegistry(store, await store.collection("nodes", NodeRecord), firmware);
  const containers = await Containers.open(home.containerFolders("nodes"));
  const host = new NodeHost(containers, firmware, socketFolder(home.adapterFolder), (msid) =>
    bus.publish({ $case: "nodeChanged", value: { msid } }),
  );

  const reconciler = new Reconciler(log, async () => {
    const nodes = await store.exclusive(async () => registry.list());
    // Containers start and stop even while the emulator is away.
    await plugAdapters(emulator, nodes).finally(() => host.keep(nodes));
    const { clients } = await slices.listClients({});
    await host.address(nodes, new Map(clients.map(({ msid, ip }) => [msid, ip])));
  });

  return {
    apis: [nodeService({ registry, host, containers, reconciler, slices })],
    reconciler,
    reconcileOn: ["sliceChanged", "clientAdmitted", "cellConnected"],
  };
});
