import { fileURLToPath } from "node:url";
import { execInNode } from "#libs/client";
import { run } from "#libs/linux";
import { succeeded } from "#libs/saturation";
import { type Case, elapsedMs, interleave } from "../case.js";
import { admit, createNodes, pingAll, pingScript, row } from "../population.js";
import { BenchTestbed } from "../testbed.js";

const NODES = 32;
const MININET = fileURLToPath(new URL("../../mininet-start.py", import.meta.url));

async function mininetMs(): Promise<number> {
  const script = pingScript(Array.from({ length: NODES }, (_, index) => `10.0.0.${index + 1}`));
  const apart = ["unshare", "--net", "--mount", "--pid", "--fork", "--mount-proc", "--kill-child"];
  // Debian's own Python is the one that has Debian's modules.
  return Number(await run([...apart, "/usr/bin/python3", MININET, `${NODES}`, script], { timeoutMs: 120_000 }));
}

export const benchmark: Case = {
  async run(context) {
    const { api } = await BenchTestbed.start(context);
    const positions = row(1, NODES);
    const withCommands: number[] = [];
    const inEach = (): Promise<unknown> =>
      Promise.all(positions.map(async (node) => succeeded("true", await execInNode(api, node, ["true"]))));
    async function airsliceMs(): Promise<number> {
      await api.slices.createSlice({ name: "alpha" });
      const ms = await elapsedMs(async () =>
        pingAll(api, "alpha", await admit(api, "alpha", await createNodes(api, positions))),
      );
      withCommands.push(ms + (await elapsedMs(inEach)));
      await api.nodes.destroyNodes({ positions });
      await api.slices.destroySlice({ slice: "alpha" });
      return ms;
    }
    const [samples = [], mininet = []] = await interleave(context, 9, airsliceMs, mininetMs);
    return [
      {
        work: `${NODES} nodes created, booted, admitted and answering ping`,
        unit: "ms",
        samples,
        baseline: { name: "Mininet", samples: mininet },
        target: { of: "ratio", atMost: 0.75 },
      },
      {
        work: "the same, and a first command has run in each",
        unit: "ms",
        samples: withCommands,
        baseline: { name: "Mininet", samples: mininet },
        target: { of: "ratio", atMost: 1.5 },
      },
    ];
  },
};
