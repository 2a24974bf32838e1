import { expect, test } from "vitest";
import { neighbours } from "../support/neighbours.js";
import { sharedRig } from "../support/rig.js";

const rig = sharedRig();

test("a neighbour's fall costs a slice over half without isolation, and under 10% with shaping or in-frame slicing", async () => {
  const { compare } = await neighbours(rig);
  const [none, vnts, slices] = [await compare("none"), await compare("vnts"), await compare("slices")];
  expect(none.movedPercent).toBeLessThan(-50);
  expect(Math.abs(vnts.movedPercent)).toBeLessThan(10);
  expect(Math.abs(slices.movedPercent)).toBeLessThan(10);
  expect(vnts.before.own).toBeLessThan(slices.before.own);
});
