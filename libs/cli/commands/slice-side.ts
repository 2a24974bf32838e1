import type { Command } from "commander";
import { addClientCommands } from "./client.js";
import { addSliceCommands } from "./slice.js";
import { addUserCommands } from "./user.js";

export function addSliceSide(program: Command): void {
  addSliceCommands(program);
  addClientCommands(program);
  addUserCommands(program);
}
