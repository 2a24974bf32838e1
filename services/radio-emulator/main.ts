import { EventEmitter } from "node:events";
import type { Cell } from "#libs/air";
import { RadioNetwork, type ReportFilter, reportOf } from "#libs/air";
import { systemClock as clock } from "#libs/clock";
import { adapterApi, type cellApi, channelApi, sliceApi } from "#libs/contracts";
import { emulatorsOf } from "#libs/home";
import { finishesWithin } from "#libs/scheduler-modules";
import { Reconciler, runService, type Service, type ServiceContext } from "#libs/service-kit";
import { startAdapters } from "./adapter/service.js";
import { openBackhaul } from "./backhaul.js";
import { baseStationService, type StationEvents } from "./base-station-api.js";
import { addCellMetrics } from "./cell-metrics.js";
import { channelService } from "./channel-api.js";
import { ChannelRouting } from "./channel-routing.js";
import { ownAddresses, ownEmulator } from "./own-emulator.js";
import { StoredChannels, seriesIdsIn } from "./stored-channels.js";
import { StoredSeries } from "./stored-series.js";
import { type Backhaul, sendToSwitch } from "./tunnel.js";

void runService("radio-emulator", start, ownAddresses);

async function start(context: ServiceContext): Promise<Service> {
  const { testbed, store, log, peers } = context;
  const own = ownEmulator(testbed);
  // The first emulator's buckets are those of an only one, so that adding a second costs nothing that is stored.
  const suffix = own.name === emulatorsOf(testbed)[0]?.name ? "" : `-${own.name}`;
  const slices = peers.client("slice-manager", sliceApi.SliceServiceDefinition);
  const adapters = await store.collection(`adapters${suffix}`, adapterApi.Adapter);
  const [channelRecords, seriesRecords] = await Promise.all([
    store.collection(`channels${suffix}`, channelApi.ChannelRecord),
    store.collection(`series${suffix}`, channelApi.SeriesRecord),
  ]);
  const series = new StoredSeries(seriesRecords, clock, () => seriesIdsIn(channelRecords));
  await series.load();
  const channels = new StoredChannels(adapters, channelRecords, series, clock);
  const events: StationEvents = new EventEmitter();
  const network = new RadioNetwork({
    clock,
    timeLimit: finishesWithin,
    channelOf: (msid) => channels.of(msid),
    runOf: (msid) => adapters.get(msid)?.run ?? "",
    toSwitch: (key, packet) => sendToSwitch(backhaul, key, packet),
    announce: (cell, event, msid) => events.emit(`cell:${cell}`, { event, msid }),
  });
  const backhaul: Backhaul = await openBackhaul(context, network);

  const reconciler: Reconciler = new Reconciler(log, async () => {
    await rack.keep();
    await store.exclusive(() => channels.dropUnplugged());
    await store.exclusive(() => series.sweep());
    if (channels.hasLoans) await store.exclusive(endLoans);
  });
  async function endLoans(): Promise<void> {
    // slice-manager may be down, or waiting for this service to start.
    const { clients } = await slices.listClients({}, { deadlineMs: 1000 }).catch(() => ({ clients: undefined }));
    if (clients) network.followChannels(await channels.endLoans(new Set(clients.map(({ id }) => id))));
  }
  context.bus.subscribe("sliceChanged", () => channels.hasLoans && reconciler.trigger());
  const rack = startAdapters(context, adapters, network, reconciler);

  function report(cell: Cell, filter: ReportFilter): cellApi.CellReport {
    const counted = reportOf(cell, filter);
    const overruns = cell === network.cells[0] ? backhaul.overruns() : 0;
    if (overruns > 0) counted.drops.tunnel_overrun = overruns;
    return { ...counted, tunnelIp: own.tunnelIp };
  }

  addCellMetrics(context, network, report);

  const routing = new ChannelRouting(context, (msid) => adapters.get(msid) !== undefined);
  return {
    apis: [
      baseStationService(network, events, report),
      channelService({ store, clock, adapters, channels, series, network, slices, routing }),
      ...rack.apis,
    ],
    reconciler,
    reconcileOn: [],
  };
}
