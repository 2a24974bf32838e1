export { SocketBus } from "./driver/bus.js";
export { Driver } from "./driver/driver.js";
export { type FirmwareFile, FirmwareLibrary, readFirmwareFile } from "./firmware-library.js";
