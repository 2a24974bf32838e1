export { type AdapterSettings, EmulatedAdapter } from "./adapter/adapter.js";
export { keysOf } from "./adapter/rom-keys.js";
export { type Air, NO_COVERAGE, type Sighting, type Terminal } from "./air.js";
