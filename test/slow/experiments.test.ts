import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { EXAMPLES, expectWithinPercent, means, scratch, UDP_MIX } from "../support/experiments.js";
import { ownRig } from "../support/rig.js";

test.each(EXAMPLES)("$name meets its expectations on a private testbed", async ({ file }) => {
  const rig = ownRig();
  const result = await rig.json(["run", file, "--seeds", "1", "--out", scratch()("out")]);
  expect(result).toMatchObject({ mode: "run", passed: true });
  expect(readFileSync(result.report, "utf8")).toContain("Run with real packets");
  expect(existsSync(join(rig.home, "demo"))).toBe(false);
});

test("over 20 s, UDP's goodput and each slice's airtime agree between the modes within 3%", async () => {
  const rig = ownRig();
  const path = scratch({ "e.yaml": UDP_MIX });
  const carryOut = (mode: string) => rig.json([mode, path("e.yaml"), "--set", "duration=20s", "--out", path(mode)]);
  const [real, simulated] = [await carryOut("run"), await carryOut("simulate")];
  const airtime = (result) =>
    Object.fromEntries(Object.entries(means(result, "airtime")).filter(([, used]) => used > 1));
  console.table({ run: means(real, "goodput"), simulate: means(simulated, "goodput") });
  expectWithinPercent(means(real, "goodput"), means(simulated, "goodput"), 3);
  expectWithinPercent(airtime(real), airtime(simulated), 3);
});
