export * as nodeApi from "./generated/airslice/device/v1/node.js";
export { NodeRecord } from "./generated/airslice/device/v1/records.js";
export * as adapterApi from "./generated/airslice/emulator/v1/adapter.js";
