export * as cellApi from "./generated/airslice/cell/v1/cell.js";
export { CellRecord } from "./generated/airslice/cell/v1/records.js";
export * as datapathApi from "./generated/airslice/datapath/v1/datapath.js";
export * as baseStationApi from "./generated/airslice/emulator/v1/base_station.js";
export * as channelApi from "./generated/airslice/emulator/v1/channel.js";
export * as radioApi from "./generated/airslice/radio/v1/radio.js";
export { FlowRecord, ShareRecord } from "./generated/airslice/radio/v1/records.js";
export * from "./mcs.js";
