export { FirmwareLibrary } from "#libs/firmware-folder";
export { socketAttachment } from "./driver/bus.js";
export { Device } from "./driver/device.js";
export { DEFAULT_OPTIONS } from "./driver/options.js";
export { Journal } from "./journal.js";
