import type { Command } from "commander";
import { addCaptureCommand } from "./capture.js";
import { addCellCommands } from "./cell.js";
import { addChannelCommands } from "./channel.js";
import { addClassCommands } from "./class.js";
import { addFlowCommands } from "./flow.js";
import { addRadioCommands } from "./radio.js";
import { addSwitchCommands } from "./switch.js";
import { addTraceCommands } from "./trace.js";

export function addRadioSide(program: Command): void {
  addRadioCommands(program);
  addFlowCommands(program);
  addClassCommands(program);
  addCellCommands(program);
  addChannelCommands(program);
  addTraceCommands(program);
  addCaptureCommand(program);
  addSwitchCommands(program);
}
