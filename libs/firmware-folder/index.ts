export { type FirmwareFile, readFirmwareFile } from "./file.js";
export { FirmwareLibrary } from "./library.js";
