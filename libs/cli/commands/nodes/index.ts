import type { Command } from "commander";
import { addConnCommands } from "./conn.js";
import { addDeviceCommands } from "./device.js";
import { addFaultCommands } from "./fault.js";
import { addFirmwareCommands } from "./firmware.js";
import { addNodeCommands } from "./node.js";
import { addNodeFileCommands } from "./node-files.js";
import { addNodeJobCommands } from "./node-jobs.js";
import { addNodePowerCommands } from "./node-power.js";
import { addNodeReportCommands } from "./node-reports.js";

export function addDeviceSide(program: Command): void {
  const node = addNodeCommands(program);
  addNodePowerCommands(node);
  addNodeFileCommands(node);
  addNodeJobCommands(node);
  addNodeReportCommands(node);
  addDeviceCommands(program);
  addConnCommands(program);
  addFaultCommands(program);
  addFirmwareCommands(program);
}
