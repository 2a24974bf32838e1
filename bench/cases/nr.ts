import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { z } from "zod";
import { run } from "#libs/linux";
import { type Case, elapsedMs, interleave } from "../case.js";
import { MAIN } from "../testbed.js";

const SECONDS = 20;
const UDP_PAYLOAD = 1372 / 1400;
/** OpenAirInterface's figure for this cell, with a real radio. */
const MEASURED_MBPS = 158;

const EXPERIMENT = {
  duration: SECONDS,
  cells: { cell0: { radio: "nr", bandwidth: 40, scs: 30, tdd: "DDDSU", special: "10:2:2" } },
  slices: { lab: {} },
  nodes: { phone: { slice: "lab" } },
  traffic: { load: { type: "udp", nodes: "phone", rate: "180M" } },
};

const Results = z.object({
  points: z.array(z.object({ summary: z.array(z.object({ metric: z.string(), mean: z.number().nullish() })) })),
});

export const benchmark: Case = {
  async run(context) {
    const folder = mkdtempSync(join(tmpdir(), "airslice-bench-"));
    context.defer(() => rmSync(folder, { recursive: true }));
    const file = join(folder, "experiment.yaml");
    writeFileSync(file, JSON.stringify(EXPERIMENT));

    async function goodputMbps(...words: string[]): Promise<number> {
      const command = [
        process.execPath,
        MAIN,
        ...words,
        file,
        "--json",
        "--out",
        mkdtempSync(join(folder, "results-")),
      ];
      const output = await run(command, { timeoutMs: 300_000, env: { AIRSLICE_HOME: join(folder, "home") } });
      const mean = Results.parse(JSON.parse(output)).points[0]?.summary.find(
        ({ metric }) => metric === "goodput",
      )?.mean;
      if (typeof mean !== "number") throw new Error(`${words[0]} measured no goodput`);
      return mean;
    }

    let simulated = 0;
    const simulate = async (): Promise<void> => {
      simulated = await goodputMbps("simulate");
    };
    const [real = [], speeds = []] = await interleave(
      context,
      3,
      () => goodputMbps("run", "--private"),
      async () => (1000 * SECONDS) / (await elapsedMs(simulate)),
    );
    const percentOff = (mbps: number, wanted: number): number => 100 * Math.abs(mbps / wanted - 1);
    return [
      {
        work: `${SECONDS} s of saturating UDP through a 40 MHz NR cell`,
        unit: "Mbit/s",
        samples: real,
        baseline: { name: "simulate", samples: [simulated] },
        target: { of: "ratio", atLeast: 0.97 },
      },
      {
        work: `its simulated UDP payload, beside a real cell's ${MEASURED_MBPS} Mbit/s`,
        unit: "% off",
        samples: [percentOff(UDP_PAYLOAD * simulated, MEASURED_MBPS)],
        target: { of: "value", atMost: 5 },
      },
      { work: "simulating it, the whole command", unit: "x real time", samples: speeds },
    ];
  },
};
