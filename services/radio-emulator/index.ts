export { EmulatedAdapter } from "./adapter/adapter.js";
export { keysOf } from "./adapter/rom-keys.js";
export { NO_COVERAGE } from "./air.js";
