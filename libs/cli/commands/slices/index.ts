import type { Command } from "commander";
import { addClientCommands } from "./client.js";
import { addImageCommands } from "./image.js";
import { addSliceCommands } from "./slice.js";
import { addUserCommands } from "./user.js";

export function addSliceSide(program: Command): void {
  addSliceCommands(program);
  addClientCommands(program);
  addImageCommands(program);
  addUserCommands(program);
}
