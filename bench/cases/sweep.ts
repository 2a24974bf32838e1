import { createHash } from "node:crypto";
import { readdirSync, readFileSync, statSync } from "node:fs";
import { availableParallelism } from "node:os";
import { join } from "node:path";
import { type Case, interleave } from "../case.js";
import { Simulations, saturatedCell } from "../simulation.js";

const SECONDS = 600;
const SWEEP = { seeds: 4, parameters: { "slices.alpha.share": [40, 50, 60, 70] } };
const RUNS = SWEEP.seeds * SWEEP.parameters["slices.alpha.share"].length;

/** Of every file's name and bytes. */
function digestOf(folder: string): string {
  const hash = createHash("sha256");
  for (const name of readdirSync(folder, { recursive: true, encoding: "utf8" }).sort()) {
    hash.update(`${name}\0`);
    if (statSync(join(folder, name)).isFile()) hash.update(readFileSync(join(folder, name)));
  }
  return hash.digest("hex");
}

export const benchmark: Case = {
  async run(context) {
    const simulations = new Simulations(context);
    const digests = new Set<string>();
    const runsAMinute =
      (...words: string[]) =>
      async (): Promise<number> => {
        const { ms, out } = await simulations.run({ ...saturatedCell(32, SECONDS), sweep: SWEEP }, ...words);
        if (digests.add(digestOf(out)).size > 1) throw new Error("the sweep's results differ in their bytes");
        return (60_000 * RUNS) / ms;
      };
    const [samples = [], inTurn = []] = await interleave(context, 2, runsAMinute(), runsAMinute("--jobs", "1"));
    return [
      {
        work: `a sweep of ${RUNS} runs of ${SECONDS} s on ${availableParallelism()} cores, with the same bytes in every file`,
        unit: "runs a minute",
        samples,
        baseline: { name: "one after another", samples: inTurn },
        target: { of: "ratio", atLeast: 1.7 },
      },
    ];
  },
};
