export { type Accepts, type Air, type LeaveReason, NO_COVERAGE, type Sighting, type Terminal } from "./air.js";
export type { AirFlow } from "./cell/air-flow.js";
export { Cell } from "./cell/cell.js";
export { lastFrameOf, type ReportFilter, reportOf } from "./cell/cell-report.js";
export type { AirPdu } from "./cell/frame-runner.js";
export {
  type CellSetUp,
  cellSetUp,
  changedSetUp,
  defaultSite,
  type SettingsChange,
  type Site,
} from "./cell-settings.js";
export { ChannelModel } from "./channel/channel-model.js";
export { parseChannel, parseSeries, prepareSeries, requireColumns } from "./channel/channel-rules.js";
export { noiseFloorDbm, pathLossDb } from "./channel/propagation.js";
export { immediate } from "./guard/guarded-module.js";
export { SchedulerFault } from "./guard/scheduler-fault.js";
export { HeldUp, TIME_LIMIT_MS, Watchdog } from "./guard/watchdog.js";
export { RadioNetwork } from "./radio-network.js";
export { carrierOf } from "./radios.js";
export { BUILT_IN, BUILT_IN_SCHEDULERS, type Schedulers } from "./schedulers/built-in.js";
