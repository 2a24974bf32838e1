import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { freeAddress } from "../libs/launcher/ports.js";
import { ownRig } from "./support/rig.js";

test("a testbed leaves alone a port that another has chosen, though nothing listens there yet", async () => {
  const rig = ownRig();
  const file = join(rig.home, "state", "ssh.address");
  await rig.up();
  await rig.json("down");
  const chosen = await freeAddress(new Set());
  writeFileSync(file, chosen);
  await rig.up();
  expect(readFileSync(file, "utf8").trim()).not.toBe(chosen);
});
