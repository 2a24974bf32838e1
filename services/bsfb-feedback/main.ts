import { systemClock } from "#libs/clock";
import { baseStationApi, CellRecord, datapathApi, radioApi, sliceApi } from "#libs/contracts";
import { Emulators, Reconciler, runService } from "#libs/service-kit";
import { Admissions } from "./admissions.js";
import { cellService } from "./cell-api.js";
import { CellSettings } from "./cell-settings.js";
import { Cells } from "./cells.js";

void runService("bsfb-feedback", async (context) => {
  const { testbed, store, bus, peers, log } = context;
  const slices = peers.client("slice-manager", sliceApi.SliceServiceDefinition);
  const radio = peers.client("radio-manager", radioApi.RadioServiceDefinition);
  const admissions = new Admissions(systemClock);
  bus.subscribe("clientAdmitted", () => admissions.note());
  const cells = new Cells({
    admissions,
    store,
    bus,
    log,
    slices,
    records: await store.collection("cells", CellRecord),
    datapath: peers.client("datapath-controller", datapathApi.DatapathServiceDefinition),
    emulators: new Emulators(context, baseStationApi.BaseStationServiceDefinition),
    settle: () => reconciler.settle(),
  });
  const reconciler: Reconciler = new Reconciler(
    log,
    () => cells.keep(),
    () => !testbed.site && cells.isAtRest(),
  );
  bus.subscribe("sliceChanged", () => cells.lent().length > 0 && reconciler.trigger());
  return {
    apis: [cellService(cells, new CellSettings(cells, slices, radio))],
    reconciler,
    reconcileOn: ["clientRemoved", "stationEntered"],
  };
});
