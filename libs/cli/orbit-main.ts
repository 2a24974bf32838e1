#!/usr/bin/env node
import { lstatSync, readlinkSync, realpathSync } from "node:fs";
import { basename, dirname, resolve } from "node:path";
import { ORBIT_NAMES } from "./commands/nodes/orbit-names.js";

/** The first of the names along a chain of links that is known, so that a link to `orbitRun` may have any name. */
function commandAt(path: string): string | undefined {
  const command = ORBIT_NAMES.get(basename(path));
  if (command || !lstatSync(path).isSymbolicLink()) return command;
  return commandAt(resolve(realpathSync(dirname(path)), readlinkSync(path)));
}

const command = commandAt(process.argv[1] ?? "");
if (command) {
  process.argv.splice(2, 0, "node", command);
  await import("./main.js");
} else {
  process.stderr.write(`airslice: call this through a link that is named ${[...ORBIT_NAMES.keys()].join(", ")}\n`);
  process.exitCode = 1;
}
