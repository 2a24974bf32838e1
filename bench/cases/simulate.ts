import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { run } from "#libs/linux";
import { type Case, elapsedMs, interleave } from "../case.js";
import { MAIN } from "../testbed.js";

const [LONG_S, SHORT_S] = [600, 60];

export const benchmark: Case = {
  async run(context) {
    const folder = mkdtempSync(join(tmpdir(), "airslice-bench-"));
    context.defer(() => rmSync(folder, { recursive: true }));

    /** The whole command, with its start and its report. The cell is offered 32 Mbit/s, and must be full. */
    function simulate(clients: number, seconds: number): Promise<number> {
      const half = { count: clients / 2 };
      const experiment = {
        duration: seconds,
        slices: { alpha: { share: 70 }, beta: { share: 30 } },
        nodes: { a: { slice: "alpha", ...half }, b: { slice: "beta", ...half } },
        traffic: { load: { type: "udp", nodes: ["a", "b"], rate: 32_000 / clients } },
        expect: [{ metric: "airtime", from: 1, at_least: 99 }],
      };
      const file = join(folder, "experiment.yaml");
      writeFileSync(file, JSON.stringify(experiment));
      const out = mkdtempSync(join(folder, "results-"));
      return elapsedMs(() => run([process.execPath, MAIN, "simulate", file, "--out", out], { timeoutMs: 300_000 }));
    }
    const byClient = (clients: number) => async (): Promise<number> => (await simulate(clients, SHORT_S)) / clients;

    const [speeds = []] = await interleave(context, 3, async () => (1000 * LONG_S) / (await simulate(32, LONG_S)));
    const [many = [], few = []] = await interleave(context, 2, byClient(2000), byClient(500));
    return [
      {
        work: `simulate ${LONG_S} s of a saturated cell with 32 clients`,
        unit: "x real time",
        samples: speeds,
        target: { of: "value", atLeast: 100 },
      },
      {
        work: `simulate ${SHORT_S} s with 2,000 clients, by client`,
        unit: "ms",
        samples: many,
        baseline: { name: "500 clients", samples: few },
        target: { of: "ratio", atMost: 1 },
      },
    ];
  },
};
