import { expect, onTestFinished, test } from "vitest";
import { execInSlice } from "#libs/client";
import { Home } from "#libs/home";
import { footprint, NOTHING_LEFT } from "../support/host.js";
import { OrdinaryUsersRig } from "../support/ordinary-user.js";
import { ping } from "../support/rig.js";

test("an ordinary user runs the demo", async () => {
  const rig = new OrdinaryUsersRig();
  onTestFinished(() => rig.dispose());
  const { slices } = await rig.json("demo");
  expect(slices.map(({ after }) => after.goodputMbps > 0)).toEqual([true, true]);
  expect(footprint(rig.home).left()).toEqual(NOTHING_LEFT);
});

test("an ordinary user runs a virtual machine, whose disk is a quota that holds, with a GENI site's tools", async () => {
  const rig = new OrdinaryUsersRig();
  onTestFinished(() => rig.dispose());
  await rig.up();
  await rig.json("image kernel");
  await rig.json("slice create lab --backend vm --disk 16M --geni");
  const { ip, inNode } = await rig.client("lab");
  expect((await inNode("hostname; wimaxcu status")).stdout).toBe("node1\nConnected.\n");
  const wimaxrf = async () =>
    (await execInSlice(rig.api, "lab", ["wget", "-qO-", "http://wimaxrf:5052/wimaxrf/bs/get?la_dl"])).stdout;
  expect(await wimaxrf()).toContain("<la_dl>1</la_dl>");
  process.kill(new Home(rig.home).recordedProcess("slice-manager")?.pid ?? Number.NaN, "SIGKILL");
  await expect.poll(wimaxrf).toContain("<la_dl>1</la_dl>");

  const script = `${ping(ip)} && head -c 20M /dev/zero >fill`;
  expect((await execInSlice(rig.api, "lab", ["sh", "-c", script])).stderr).toContain("No space");
});
