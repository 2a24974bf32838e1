import { baseStationApi, CellRecord, datapathApi } from "#libs/contracts";
import { Reconciler, runService } from "#libs/service-kit";
import { cellService } from "./cell-api.js";
import { EmulatedBaseStation } from "./emulated-base-station.js";
import { EntryControl } from "./entry-control.js";

const FIRST_CELL: CellRecord = { name: "cell0", driver: "emulated" };

await runService("bsfb-feedback", async ({ store, bus, peers, log }) => {
  const datapath = peers.client("datapath-controller", datapathApi.DatapathServiceDefinition);
  const emulator = peers.client("radio-emulator", baseStationApi.BaseStationServiceDefinition);
  const records = await store.collection("cells", CellRecord);
  if (records.values().length === 0) await store.exclusive(() => records.put(FIRST_CELL.name, FIRST_CELL));

  const cells = records.values().map((record) => {
    const baseStation = new EmulatedBaseStation(emulator, log);
    const entry = new EntryControl(record.name, baseStation, datapath, bus);
    baseStation.watch(entry);
    return { ...record, baseStation, entry };
  });
  const reconciler = new Reconciler(log, async () => {
    await Promise.all(cells.map(({ entry }) => entry.expelStrangers()));
  });
  return { apis: [cellService(cells)], reconciler, reconcileOn: ["clientRemoved", "stationEntered"] };
});
