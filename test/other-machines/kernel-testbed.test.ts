import { afterAll, beforeAll, expect, test } from "vitest";
import { Home } from "#libs/home";
import { originalTree } from "#libs/image-copies";
import { inCountedMachine } from "../support/counted-machine.js";
import { Rig } from "../support/rig.js";

// Whole testbeds on Open vSwitch's kernel datapath: some of the slow tests, in a machine that has its modules.

const LONGEST_MS = 30 * 60_000;
const rig = new Rig();
let kernel: string;
beforeAll(async () => {
  await rig.up();
  kernel = originalTree(new Home(rig.home), (await rig.json("image kernel")).id);
  await rig.json("down");
});
afterAll(() => rig.dispose());

test.for(["network", "links", "nec", "site"])(
  "test/slow/%s passes",
  { timeout: LONGEST_MS },
  async (name, { signal }) => {
    // The machine cannot hold one of its own.
    const vitest = `node node_modules/vitest/vitest.mjs run test/slow/${name}.test.ts --testNamePattern '^(?!a vm slice)'`;
    const script = `AIRSLICE_DATAPATH=kernel NO_COLOR=1 ${vitest}`;
    const { output, status } = await inCountedMachine(kernel, rig.home, script, signal);
    expect(status, output).toBe(0);
    expect(output).toMatch(/Tests +\d+ passed/);
  },
);
