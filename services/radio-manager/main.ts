import { cellApi, datapathApi, FlowRecord, ShareRecord, sliceApi } from "#libs/contracts";
import { Reconciler, runService } from "#libs/service-kit";
import { provision, type RadioParts } from "./provisioning.js";
import { radioService } from "./radio-api.js";
import { ServiceFlows } from "./service-flows.js";
import { Shares } from "./shares.js";

await runService("radio-manager", async ({ store, peers, log }) => {
  const parts: RadioParts = {
    store,
    shares: new Shares(await store.collection("shares", ShareRecord)),
    flows: new ServiceFlows(await store.collection("service-flows", FlowRecord)),
    sliceManager: peers.client("slice-manager", sliceApi.SliceServiceDefinition),
    cellControl: peers.client("bsfb-feedback", cellApi.CellServiceDefinition),
    datapath: peers.client("datapath-controller", datapathApi.DatapathServiceDefinition),
  };
  const reconciler = new Reconciler(log, () => provision(parts));
  return {
    apis: [radioService(parts, reconciler)],
    reconciler,
    reconcileOn: ["sliceChanged", "cellConnected", "stationEntered", "stationExited"],
  };
});
