import { mkdirSync, readdirSync } from "node:fs";
import { expect, test } from "vitest";
import { Home } from "#libs/home";
import { ownRig } from "./support/rig.js";

test("a destroyed node's files go even if device-agent is killed first, and files that it never knew stay", async () => {
  const rig = ownRig();
  const home = new Home(rig.home);
  const signal = (name: string, signal: string) => process.kill(home.recordedProcess(name)?.pid ?? Number.NaN, signal);
  const folders = () => readdirSync(home.path("state", "nodes"));
  await rig.up();
  await rig.json("node create 1,1");
  expect(await rig.cli("node exec 1,1 -- touch mine")).toMatchObject({ status: 0 });
  mkdirSync(home.path("state", "nodes", "of-a-lost-record"));

  // The agent unplugs the adapter before it turns to the files, so this holds it between the record and the files.
  signal("radio-emulator", "SIGSTOP");
  try {
    rig
      .connect({ retryMs: 0 })
      .nodes.destroyNodes({ positions: [{ x: 1, y: 1 }] })
      .catch(() => {});
    await expect.poll(async () => (await rig.api.nodes.listNodes({})).nodes).toEqual([]);
    expect(folders()).toHaveLength(2);
    signal("device-agent", "SIGKILL");
  } finally {
    signal("radio-emulator", "SIGCONT");
  }
  await expect.poll(folders).toEqual(["of-a-lost-record"]);
});
