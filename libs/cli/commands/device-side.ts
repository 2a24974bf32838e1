import type { Command } from "commander";
import { addConnCommands } from "./conn.js";
import { addDeviceCommands } from "./device.js";
import { addFaultCommands } from "./fault.js";
import { addFirmwareCommands } from "./firmware.js";
import { addNodeCommands } from "./node.js";

export function addDeviceSide(program: Command): void {
  addNodeCommands(program);
  addDeviceCommands(program);
  addConnCommands(program);
  addFaultCommands(program);
  addFirmwareCommands(program);
}
