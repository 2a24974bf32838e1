import { extname } from "node:path";
import { NO_CONTROLLER } from "../file/controller-keys.js";
import type { Experiment } from "../file/schema.js";
import type { Cast } from "./cast.js";
import type { PlannedController } from "./plan.js";

const INTERPRETERS: Readonly<Record<string, string>> = {
  ".py": "python3",
  ".js": process.execPath,
  ".mjs": process.execPath,
  ".cjs": process.execPath,
};

export function planController(cast: Cast, { controller }: Experiment): PlannedController | undefined {
  if (controller === undefined || controller === NO_CONTROLLER) return undefined;
  const { file, args, command } = typeof controller === "string" ? { file: controller } : controller;
  const folder = cast.source.beside(".");
  return cast.source.at(["controller"], (): PlannedController => {
    if (command !== undefined && (file ?? args) === undefined)
      return { name: command, command: ["sh", "-c", command], folder };
    if (file === undefined || command !== undefined) throw new Error("give a file with its args, or a command alone");
    const words = [cast.input(file), ...(args ?? []).map(String)] as const;
    const interpreter = INTERPRETERS[extname(file).toLowerCase()];
    return { name: file, command: interpreter ? [interpreter, ...words] : words, folder };
  });
}
