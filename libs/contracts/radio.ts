export * from "./capabilities.js";
export { AirSettings, LinkSettings, NrSettings } from "./generated/airslice/cell/v1/air.js";
export * as cellApi from "./generated/airslice/cell/v1/cell.js";
export { CellRecord } from "./generated/airslice/cell/v1/records.js";
export { CaptureBatch, CapturedFrame } from "./generated/airslice/common/v1/capture.js";
export { Interface } from "./generated/airslice/common/v1/interface.js";
export {
  BackhaulDelay,
  Classifier,
  McsPolicy,
  PortRange,
  Qos,
  Queue,
  QueueDiscipline,
  SchedulingType,
} from "./generated/airslice/common/v1/qos.js";
export * as datapathApi from "./generated/airslice/datapath/v1/datapath.js";
export * as switchApi from "./generated/airslice/datapath/v1/switch.js";
export * as baseStationApi from "./generated/airslice/emulator/v1/base_station.js";
export * as channelApi from "./generated/airslice/emulator/v1/channel.js";
export * as radioApi from "./generated/airslice/radio/v1/radio.js";
export {
  ClientRadioRecord,
  FlowKey,
  RadioChoices,
  ShareRecord,
  SliceRadioRecord,
} from "./generated/airslice/radio/v1/records.js";
export * from "./mcs.js";
