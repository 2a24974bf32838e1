import { EventEmitter } from "node:events";
import { systemClock as clock } from "#libs/clock";
import { adapterApi, type cellApi, channelApi, sliceApi } from "#libs/contracts";
import { FABRIC } from "#libs/home";
import { Reconciler, runService } from "#libs/service-kit";
import { startAdapters } from "./adapter/service.js";
import { openBackhaul } from "./backhaul.js";
import { baseStationService, type StationEvents } from "./base-station-api.js";
import type { Cell } from "./cell/cell.js";
import { type ReportFilter, reportOf } from "./cell/cell-report.js";
import { addCellMetrics } from "./cell-metrics.js";
import { StoredChannels } from "./channel/stored-channels.js";
import { channelService } from "./channel-api.js";
import { RadioNetwork } from "./radio-network.js";
import { type Backhaul, sendToSwitch } from "./tunnel.js";

await runService("radio-emulator", async (context) => {
  const { store, log, metrics, peers } = context;
  const slices = peers.client("slice-manager", sliceApi.SliceServiceDefinition);
  const adapters = await store.collection("adapters", adapterApi.Adapter);
  const channels = new StoredChannels(adapters, await store.collection("channels", channelApi.ChannelRecord), clock);
  const events: StationEvents = new EventEmitter();
  const network = new RadioNetwork({
    clock,
    channelOf: (msid) => channels.of(msid),
    toSwitch: (key, packet) => sendToSwitch(backhaul, key, packet),
    announce: (cell, event, msid) => events.emit(`cell:${cell}`, { event, msid }),
  });
  const backhaul: Backhaul = await openBackhaul(context, network);

  const reconciler: Reconciler = new Reconciler(log, async () => {
    await rack.keep();
    await store.exclusive(() => channels.dropUnplugged());
  });
  const rack = startAdapters(context, adapters, network, reconciler);

  function report(cell: Cell, filter: ReportFilter): cellApi.CellReport {
    const own = reportOf(cell, filter);
    const overruns = cell === network.cells[0] ? backhaul.overruns() : 0;
    if (overruns > 0) own.drops.tunnel_overrun = overruns;
    return { ...own, tunnelIp: FABRIC.baseStationIp };
  }

  addCellMetrics(metrics, () => network.cells.map((cell) => [cell.name, report(cell, {})]));

  return {
    apis: [
      baseStationService(network, events, report),
      channelService({ store, clock, adapters, channels, network, slices }),
      ...rack.apis,
    ],
    reconciler,
    reconcileOn: [],
  };
});
