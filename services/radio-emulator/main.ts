import { EventEmitter } from "node:events";
import { systemClock } from "#libs/clock";
import { adapterApi, type cellApi } from "#libs/contracts";
import { FABRIC } from "#libs/home";
import { DEFAULT_PROFILE } from "#libs/ieee80216";
import { listenUdp, NetworkNamespace, socketFolder } from "#libs/linux";
import { Reconciler, runService } from "#libs/service-kit";
import { Rack } from "./adapter/rack.js";
import { keysInFolder } from "./adapter/rom-keys.js";
import { adapterServices } from "./adapter-api.js";
import { baseStationService, type StationEvents } from "./base-station-api.js";
import { Cell } from "./cell/cell.js";
import { receiveFromSwitch, sendToSwitch } from "./tunnel.js";

const BASE_STATION_ID = "02:a5:ff:00:00:01";

await runService("radio-emulator", async ({ home, testbed, store, log }) => {
  const adapters = await store.collection("adapters", adapterApi.Adapter);
  const namespace = new NetworkNamespace(home.namespaceHolder("radio-namespace"));
  const tunnel = await listenUdp(namespace, FABRIC.baseStationIp, FABRIC.tunnelUdpPort);
  const events: StationEvents = new EventEmitter();
  const cell = new Cell(DEFAULT_PROFILE, {
    clock: systemClock,
    cinrDb: (msid) => adapters.get(msid)?.cinrDb ?? Number.NEGATIVE_INFINITY,
    toSwitch: (key, packet) => sendToSwitch(tunnel, key, packet),
    announce: (event, msid) => events.emit("station", { event, msid }),
  });
  receiveFromSwitch(tunnel, cell);

  const rack = new Rack(socketFolder(home.adapterFolder), keysInFolder(testbed.firmwareDir), cell);
  const reconciler = new Reconciler(log, async () => {
    await rack.keep(await store.exclusive(async () => adapters.values()));
    cell.adaptLinks();
  });

  function report(): cellApi.CellReport {
    const own = cell.report();
    const overruns = tunnel.overruns();
    if (overruns > 0) own.drops.tunnel_overrun = overruns;
    return { ...own, baseStationId: BASE_STATION_ID, tunnelIp: FABRIC.baseStationIp };
  }

  return {
    apis: [baseStationService(cell, events, report), ...adapterServices(store, adapters, reconciler)],
    reconciler,
    reconcileOn: [],
  };
});
