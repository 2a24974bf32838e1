import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { run } from "#libs/linux";
import { type Case, interleave } from "../case.js";

const ROOT = fileURLToPath(new URL("../../..", import.meta.url));
const SLICES = ["a", "b", "c"];

export const benchmark: Case = {
  async run(context) {
    const folder = mkdtempSync(join(tmpdir(), "airslice-bench-"));
    context.defer(() => rmSync(folder, { recursive: true }));

    /** 60,000 steps from a cold start, in a cell that nine clients overfill. */
    const stepsASecond = (type: string, channel: object) => async (): Promise<number> => {
      const experiment = {
        duration: "600s",
        interval: "10ms",
        slices: Object.fromEntries(SLICES.map((slice) => [slice, {}])),
        nodes: Object.fromEntries(SLICES.map((slice) => [`in-${slice}`, { slice, count: 3, ...channel }])),
        traffic: { load: { type, nodes: SLICES.map((slice) => `in-${slice}`), rate: "3M" } },
      };
      const file = join(folder, "experiment.yaml");
      writeFileSync(file, JSON.stringify(experiment));
      const environment = [`PYTHONPATH=${join(ROOT, "python")}`, `PATH=${process.env.PATH}`];
      const command = ["env", ...environment, "python3", join(ROOT, "bench/steps.py"), file];
      return Number(await run(command, { timeoutMs: 300_000 }));
    };
    const [still = [], fading = []] = await interleave(
      context,
      3,
      stepsASecond("udp", {}),
      stepsASecond("poisson", { cinr: 25, doppler: 5 }),
    );
    return [
      {
        work: "steps of 10 ms from Python, with 3 slices, 9 clients and 3 new shares in each",
        unit: "steps/s",
        samples: still,
        target: { of: "value", atLeast: 2000 },
      },
      { work: "the same with Poisson traffic and fading", unit: "steps/s", samples: fading },
    ];
  },
};
