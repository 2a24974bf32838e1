import { appendFileSync } from "node:fs";
import { Home } from "#libs/home";
import { causeOf } from "#libs/rpc";
import { interruption } from "#libs/signals";
import { type Started, upAttached } from "./up.js";

// The launcher behind `airslice up --detach`.
const [root, firmwareDir, folder, host] = process.argv.slice(2);
const home = new Home(root);
let wasUp = false;

function tellParent(outcome: Started | string): void {
  // A parent that has gone changes nothing.
  if (process.connected) process.send?.(outcome, () => {});
}

upAttached(
  {
    home,
    firmwareDir: firmwareDir || undefined,
    site: folder && host ? { folder, host } : undefined,
    signal: interruption(),
  },
  (started) => {
    wasUp = true;
    tellParent(started);
  },
).catch((error) => {
  process.exitCode = 1;
  tellParent(causeOf(error));
  if (wasUp) appendFileSync(home.logFile("launcher"), `${new Date().toISOString()} ${causeOf(error)}\n`);
});
