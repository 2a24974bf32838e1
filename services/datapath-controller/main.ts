import { join } from "node:path";
import { FABRIC } from "#libs/home";
import { NetworkNamespace, socketFolder } from "#libs/linux";
import { Reconciler, runService } from "#libs/service-kit";
import { BridgePorts } from "./bridge-ports.js";
import { Datapath } from "./datapath.js";
import { datapathService } from "./datapath-api.js";
import { FlowTable } from "./flow-table.js";
import { DatapathRecords } from "./records.js";

await runService("datapath-controller", async ({ home, store, bus, log }) => {
  const records = await DatapathRecords.open(store);
  const table = new FlowTable(join(socketFolder(home.switchFolder), `${FABRIC.bridge}.mgmt`), () =>
    reconciler.trigger(),
  );
  const datapath = new Datapath(records, new BridgePorts(home.switchFolder), table, bus);
  const switchNetwork = new NetworkNamespace(home.namespaceHolder("switch-namespace"));
  const reconciler: Reconciler = new Reconciler(log, () => store.exclusive(() => datapath.program()));
  return {
    apis: [datapathService({ store, bus, records, datapath, table, switchNetwork, reconciler })],
    reconciler,
    reconcileOn: [],
  };
});
