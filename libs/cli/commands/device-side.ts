import type { Command } from "commander";
import { addFirmwareCommands } from "./firmware.js";
import { addNodeCommands } from "./node.js";

export function addDeviceSide(program: Command): void {
  addNodeCommands(program);
  addFirmwareCommands(program);
}
