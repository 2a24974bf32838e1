import { join } from "node:path";
import { FABRIC } from "#libs/home";
import { socketFolder } from "#libs/linux";
import { Reconciler, runService } from "#libs/service-kit";
import { BridgePorts } from "./bridge-ports.js";
import { Datapath, openRecords, stateOf } from "./datapath.js";
import { datapathService } from "./datapath-api.js";
import { FlowTable } from "./flow-table.js";

await runService("datapath-controller", async ({ home, store, bus, log }) => {
  const records = await openRecords(store);
  const table = new FlowTable(join(socketFolder(home.switchFolder), `${FABRIC.bridge}.mgmt`), () =>
    reconciler.trigger(),
  );
  const datapath = new Datapath(new BridgePorts(home.switchFolder), table, bus);
  const reconciler: Reconciler = new Reconciler(log, async () => {
    await datapath.program(await store.exclusive(async () => stateOf(records)));
  });
  return { apis: [datapathService({ store, bus, records, datapath, table, reconciler })], reconciler, reconcileOn: [] };
});
