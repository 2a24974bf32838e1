import { expect, onTestFinished, test } from "vitest";
import { execInSlice } from "#libs/client";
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

test("an ordinary user runs a virtual machine, whose disk is a quota that holds", async () => {
  const rig = new OrdinaryUsersRig();
  onTestFinished(() => rig.dispose());
  await rig.up();
  await rig.json("image kernel");
  await rig.json("slice create lab --backend vm --disk 16M");
  const script = `${ping((await rig.client("lab")).ip)} && head -c 20M /dev/zero >fill`;
  expect((await execInSlice(rig.api, "lab", ["sh", "-c", script])).stderr).toContain("No space");
});
