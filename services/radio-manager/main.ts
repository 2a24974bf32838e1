import { ClientRadioRecord, cellApi, datapathApi, ShareRecord, SliceRadioRecord, sliceApi } from "#libs/contracts";
import { Reconciler, runService } from "#libs/service-kit";
import type { RadioParts } from "./parts.js";
import { provisionAll } from "./provisioning.js";
import { radioService } from "./radio-api.js";
import { RadioRecords } from "./radio-records.js";
import { Shares } from "./shares.js";

void runService("radio-manager", async ({ testbed, store, peers, log }) => {
  const parts: RadioParts = {
    store,
    shares: new Shares(await store.collection("shares", ShareRecord)),
    records: new RadioRecords(
      await store.collection("slice-radio", SliceRadioRecord),
      await store.collection("client-radio", ClientRadioRecord),
    ),
    waiting: new Map(),
    lastPass: undefined,
    sliceManager: peers.client("slice-manager", sliceApi.SliceServiceDefinition),
    cellControl: peers.client("bsfb-feedback", cellApi.CellServiceDefinition),
    datapath: peers.client("datapath-controller", datapathApi.DatapathServiceDefinition),
  };
  // Real base stations and other machines change without a word.
  const isAtRest = (): boolean =>
    !testbed.site && !!parts.lastPass?.cells.every(({ driver, reason }) => driver === "emulated" && !reason);
  // Under the lock, or a share set meanwhile for a new slice would look like a leftover.
  const reconciler = new Reconciler(log, () => store.exclusive(() => provisionAll(parts)), isAtRest);
  return {
    apis: [radioService(parts, reconciler)],
    reconciler,
    reconcileOn: ["sliceChanged", "cellChanged", "cellConnected", "stationEntered", "stationExited"],
  };
});
