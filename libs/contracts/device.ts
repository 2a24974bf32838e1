export * as connectionApi from "./generated/airslice/device/v1/connection.js";
export * as deviceApi from "./generated/airslice/device/v1/device.js";
export * as faultApi from "./generated/airslice/device/v1/fault.js";
export * as jobApi from "./generated/airslice/device/v1/job.js";
export * as nodeApi from "./generated/airslice/device/v1/node.js";
export { NodeImage, NodeRecord, NodeSettingsRecord } from "./generated/airslice/device/v1/records.js";
export * as adapterApi from "./generated/airslice/emulator/v1/adapter.js";
export { Fault, FaultKind } from "./generated/airslice/emulator/v1/fault.js";
