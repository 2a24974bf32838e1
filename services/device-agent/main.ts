import { systemClock } from "#libs/clock";
import { imageApi, NodeRecord, NodeSettingsRecord, sliceApi } from "#libs/contracts";
import { FirmwareLibrary } from "#libs/firmware-folder";
import { ImageCopies } from "#libs/image-copies";
import { Containers } from "#libs/linux";
import { Reconciler, runService } from "#libs/service-kit";
import { announcer } from "./announcer.js";
import { attachments } from "./attachments.js";
import { connectionService } from "./connection-api.js";
import { DefaultPlans } from "./default-plans.js";
import { deviceService, faultService } from "./device-api.js";
import { DiscardedFiles } from "./discarded-files.js";
import { EmulatedAdapters } from "./emulated-adapters.js";
import { Fleet } from "./fleet.js";
import { FleetRouting } from "./fleet-routing.js";
import { jobService } from "./job-api.js";
import { NodeAccess } from "./node-access.js";
import { nodeService } from "./node-api.js";
import { NodeHost } from "./node-host.js";
import { NodeImages } from "./node-images.js";
import { nodeJobs } from "./node-jobs.js";
import { NodeNames } from "./node-names.js";
import { NodeRegistry } from "./node-registry.js";
import { UsbPorts } from "./usb/ports.js";

void runService("device-agent", async (context) => {
  const { home, testbed, store, bus, peers, log } = context;
  const slices = peers.client("slice-manager", sliceApi.SliceServiceDefinition);
  const adapters = new EmulatedAdapters(context, (msid) => registry.find(msid));
  const firmware = new FirmwareLibrary(testbed.firmwareDir);
  const usb = new UsbPorts(systemClock);
  const containers = await Containers.open(home.containerFolders("nodes"));
  const discarded = await DiscardedFiles.open(home.path("state", "discarded-nodes"));
  const registry = new NodeRegistry(store, await store.collection("nodes", NodeRecord), firmware, usb, discarded);
  const copies = new ImageCopies(context, home.path("state", "node-images"));
  const images = new NodeImages(copies, peers.client("slice-manager", imageApi.ImageServiceDefinition));
  const jobs = nodeJobs(containers, home.path("run", "node-jobs"));
  const names = new NodeNames(containers, log);
  const confirmFiles = (): Promise<void> => registry.confirmFiles((id) => containers.network(id) !== undefined);
  const plans = new DefaultPlans(context);
  const host = new NodeHost({
    name: testbed.site?.instance ?? "",
    containers,
    images,
    names,
    jobs,
    firmware,
    store,
    settings: await store.collection("node-settings", NodeSettingsRecord),
    log,
    attach: attachments(usb, (record) => adapters.connect(record)),
    defaultPlan: (record) => plans.of(record),
    clearFaults: (msid) => adapters.switchFaults({ msid, clear: true }),
    released: (record) => registry.reset(record).then(() => reconciler.trigger()),
    changed: announcer((msid) => bus.publish({ $case: "nodeChanged", value: { msid } })),
    madeFiles: confirmFiles,
  });

  async function keepNodes(): Promise<NodeRecord[]> {
    const { nodes, discarded: ids } = await registry.snapshot();
    // Containers start and stop even while the emulator is away.
    await adapters.plug(nodes).finally(async () => {
      await host.keep(nodes, ids);
      await discarded.forget(ids);
      await confirmFiles();
    });
    return nodes;
  }

  async function pass(): Promise<void> {
    let nodes = await keepNodes();
    const { clients } = await slices.listClients({});
    const clientByMsid = new Map(clients.map((client) => [client.msid, client]));
    if (await registry.handOver(clientByMsid)) nodes = await keepNodes();
    await names.keep(nodes, clients);
    await host.follow(nodes, clientByMsid);
  }
  const reconciler: Reconciler = new Reconciler(log, pass, () => !testbed.site && host.isAtRest());

  const access = new NodeAccess(registry, host, slices, reconciler);
  const routing = testbed.site && new FleetRouting(await Fleet.join(context, testbed.site), registry);
  return {
    route: routing?.route,
    apis: [
      nodeService({ registry, host, containers, images, reconciler, access, adapters, routing }),
      jobService(access, jobs),
      deviceService(access),
      connectionService(access),
      faultService(access, adapters),
    ],
    reconciler,
    reconcileOn: ["sliceChanged", "clientAdmitted", "cellConnected"],
  };
});
