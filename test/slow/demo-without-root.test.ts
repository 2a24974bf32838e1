import { expect, onTestFinished, test } from "vitest";
import { footprint, NOTHING_LEFT } from "../support/host.js";
import { OrdinaryUsersRig } from "../support/ordinary-user.js";

test("an ordinary user runs the demo", async () => {
  const rig = new OrdinaryUsersRig();
  onTestFinished(() => rig.dispose());
  const { slices } = await rig.json("demo");
  expect(slices.map(({ after }) => after.goodputMbps > 0)).toEqual([true, true]);
  expect(footprint(rig.home).left()).toEqual(NOTHING_LEFT);
});
