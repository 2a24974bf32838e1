import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { freeAddress } from "../../libs/launcher/ports.js";
import { ownRig } from "../support/rig.js";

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

test("every address is the same after down and up, and a profile alone gives status and console", async () => {
  const [rig, elsewhere] = [ownRig(), ownRig()];
  const addresses = ({ api, console, services, infrastructure }) => ({
    api,
    console,
    all: [...services, ...infrastructure].map(({ address, probes }) => [address, probes]),
  });
  const first = await rig.up();
  const { services: _, ...profile } = await rig.json("profile --with-token");
  await rig.json("down");
  const again = await rig.up();
  expect(addresses(again)).toEqual(addresses(first));

  const env = { AIRSLICE_PROFILE: join(elsewhere.home, "profile.json") };
  writeFileSync(env.AIRSLICE_PROFILE, JSON.stringify(profile));
  expect((await elsewhere.cli("console", { env })).stdout).toContain(`${first.console}#ticket=`);
  const status = async () => JSON.parse((await elsewhere.cli("status --json", { env })).stdout);
  const sick = async () => (await status()).services.filter(({ healthy }) => !healthy).map(({ name }) => name);
  expect([(await status()).api, await sick()]).toEqual([first.api, []]);
  const { pid } = again.services.find(({ name }) => name === "device-agent");
  process.kill(pid, "SIGSTOP");
  expect(await sick().finally(() => process.kill(pid, "SIGCONT"))).toContain("device-agent");
});
