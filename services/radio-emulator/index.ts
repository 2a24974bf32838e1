export { type AdapterSettings, EmulatedAdapter } from "./adapter/adapter.js";
export { keysOf } from "./adapter/rom-keys.js";
export { type Air, NO_COVERAGE, type Sighting, type Terminal } from "./air.js";
export type { Cell } from "./cell/cell.js";
export { reportOf } from "./cell/cell-report.js";
export { BUILT_IN, loadSchedulers, type Schedulers } from "./cell/schedulers.js";
export { ChannelModel } from "./channel/channel-model.js";
export { parseChannel } from "./channel/channel-rules.js";
export { RadioNetwork } from "./radio-network.js";
