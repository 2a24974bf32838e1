import { join } from "node:path";
import { datapathApi, hostApi, sliceApi, switchApi } from "#libs/contracts";
import { emulatorsOf, FABRIC } from "#libs/home";
import { Bridge, NetworkNamespace, SwitchDaemons, socketFolder } from "#libs/linux";
import { channelsTo, Reconciler, runService } from "#libs/service-kit";

import { Datapath } from "./datapath.js";
import { datapathService } from "./datapath-api.js";
import { FlowTable } from "./flow-table.js";
import { GatewayRelay } from "./gateway-relay.js";
import { slicing } from "./outside/components/slicing.js";
import { Controller } from "./outside/controller.js";
import { Overruns } from "./overruns.js";
import { DatapathRecords } from "./records.js";
import { Shaper } from "./shaper.js";
import { SliceMappings } from "./slice-mappings.js";
import { switchService } from "./switch-api.js";
import { Trunks } from "./trunks.js";

void runService("datapath-controller", async (context) => {
  const { home, testbed, store, bus, peers, log } = context;
  const edges = new Map(
    testbed.site?.sliceHosts.map(({ tunnelIp, address }) => [
      tunnelIp,
      channelsTo(context, "slice-manager", address).client("slice-manager", hostApi.SliceHostServiceDefinition),
    ]),
  );
  if (edges.size === 0) edges.set("", peers.client("slice-manager", hostApi.SliceHostServiceDefinition));
  const records = await DatapathRecords.open(store);
  const switchNetwork = new NetworkNamespace(home.namespaceHolder("switch-namespace"));
  const again = (): void => reconciler.trigger();
  const parts = {
    records,
    bus,
    emulatorIps: testbed.site ? [] : emulatorsOf(testbed).map(({ tunnelIp }) => tunnelIp),
    bridge: new Bridge(home.switchFolder, FABRIC.bridge),
    table: new FlowTable(
      join(socketFolder(home.switchFolder), `${FABRIC.bridge}.mgmt`),
      new SwitchDaemons(home.switchFolder),
      again,
    ),
    relay: new GatewayRelay(switchNetwork, log, again),
    shaper: new Shaper(switchNetwork, await store.collection("datapath-shaping", datapathApi.ShapingRecord)),
    trunks: new Trunks(switchNetwork),
    overruns: new Overruns(switchNetwork, home.switchFolder),
  };
  const datapath = new Datapath(parts);
  const sliceManager = peers.client("slice-manager", sliceApi.SliceServiceDefinition);
  const mappings = new SliceMappings(records.mappings, parts.trunks, sliceManager);
  const controller = await Controller.start(
    await store.collection("datapath-controller", switchApi.ControllerRecord),
    slicing(() => records.mappings.values()),
    log,
  );
  const pass = (): Promise<void> =>
    store.exclusive(async () => {
      // slice-manager may be down, or waiting for this service to start.
      await mappings.forgetDestroyed().catch(() => {});
      await controller.keep();
      await datapath.program();
    });
  // Other machines, trunks, gateways and outside switches change without a word.
  const isAtRest = (): boolean =>
    !testbed.site &&
    !datapath.isBehind &&
    !parts.shaper.fault &&
    !parts.relay.isInUse &&
    records.mappings.keys().length === 0 &&
    !controller.isInUse;
  const reconciler: Reconciler = new Reconciler(log, pass, isAtRest);
  bus.subscribe("sliceChanged", () => records.mappings.keys().length > 0 && again());
  return {
    apis: [
      datapathService({ ...parts, store, datapath, mappings, switchNetwork, edges, reconciler }),
      switchService(store, controller, mappings, reconciler),
    ],
    reconciler,
    reconcileOn: [],
  };
});
