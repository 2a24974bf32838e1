import { EventEmitter } from "node:events";
import { systemClock as clock } from "#libs/clock";
import { adapterApi, type cellApi, channelApi, sliceApi } from "#libs/contracts";
import { FABRIC } from "#libs/home";
import { listenUdp, NetworkNamespace } from "#libs/linux";
import { Reconciler, runService } from "#libs/service-kit";
import { startAdapters } from "./adapter/service.js";
import { baseStationService, type StationEvents } from "./base-station-api.js";
import type { Cell } from "./cell/cell.js";
import { type ReportFilter, reportOf } from "./cell/cell-report.js";
import { StoredChannels } from "./channel/stored-channels.js";
import { channelService } from "./channel-api.js";
import { RadioNetwork } from "./radio-network.js";
import { receiveFromSwitch, sendToSwitch } from "./tunnel.js";

await runService("radio-emulator", async (context) => {
  const { home, store, log, peers } = context;
  const slices = peers.client("slice-manager", sliceApi.SliceServiceDefinition);
  const adapters = await store.collection("adapters", adapterApi.Adapter);
  const channels = new StoredChannels(adapters, await store.collection("channels", channelApi.ChannelRecord), clock);
  const namespace = new NetworkNamespace(home.namespaceHolder("radio-namespace"));
  const tunnel = await listenUdp(namespace, FABRIC.baseStationIp, FABRIC.tunnelUdpPort);
  const events: StationEvents = new EventEmitter();
  const network = new RadioNetwork({
    clock,
    channelOf: (msid) => channels.of(msid),
    toSwitch: (key, packet) => sendToSwitch(tunnel, key, packet),
    announce: (cell, event, msid) => events.emit(`cell:${cell}`, { event, msid }),
  });
  receiveFromSwitch(tunnel, network);

  const reconciler: Reconciler = new Reconciler(log, async () => {
    await rack.keep();
    await store.exclusive(() => channels.dropUnplugged());
  });
  const rack = startAdapters(context, adapters, network, reconciler);

  function report(cell: Cell, filter: ReportFilter): cellApi.CellReport {
    const own = reportOf(cell, filter);
    const overruns = cell === network.cells[0] ? tunnel.overruns() : 0;
    if (overruns > 0) own.drops.tunnel_overrun = overruns;
    return { ...own, tunnelIp: FABRIC.baseStationIp };
  }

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
