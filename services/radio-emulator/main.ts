import { EventEmitter } from "node:events";
import { systemClock } from "#libs/clock";
import { adapterApi, type cellApi } from "#libs/contracts";
import { FABRIC } from "#libs/home";
import { DEFAULT_PROFILE } from "#libs/ieee80216";
import { listenUdp, NetworkNamespace } from "#libs/linux";
import { Reconciler, runService } from "#libs/service-kit";
import { startAdapters } from "./adapter/service.js";
import { baseStationService, type StationEvents } from "./base-station-api.js";
import { BASE_STATION_ID, Cell } from "./cell/cell.js";
import { channelService } from "./channel-api.js";
import { receiveFromSwitch, sendToSwitch } from "./tunnel.js";

await runService("radio-emulator", async (context) => {
  const { home, store, log } = context;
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

  const reconciler: Reconciler = new Reconciler(log, async () => {
    await rack.keep();
    cell.adaptLinks();
  });

  const rack = startAdapters(context, adapters, cell, reconciler);

  function report(): cellApi.CellReport {
    const own = cell.report();
    const overruns = tunnel.overruns();
    if (overruns > 0) own.drops.tunnel_overrun = overruns;
    return { ...own, baseStationId: BASE_STATION_ID, tunnelIp: FABRIC.baseStationIp };
  }

  return {
    apis: [baseStationService(cell, events, report), channelService(store, adapters, reconciler), ...rack.apis],
    reconciler,
    reconcileOn: [],
  };
});
