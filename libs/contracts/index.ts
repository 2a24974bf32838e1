export * from "./device.js";
export {
  AdapterModel,
  Airtime,
  Direction,
  Link,
  Mcs,
  Share,
  SliceScheduling,
} from "./generated/airslice/common/v1/radio.js";
export { StoredRecord } from "./generated/airslice/common/v1/record.js";
export * as eventApi from "./generated/airslice/events/v1/event_log.js";
export { Event } from "./generated/airslice/events/v1/events.js";
export * from "./public-services.js";
export * from "./radio.js";
export * from "./services.js";
export * from "./slice.js";
