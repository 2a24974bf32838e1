import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { z } from "zod";
import { run } from "#libs/linux";
import { type Case, elapsedMs, interleave, type Row } from "../case.js";
import { MAIN } from "../testbed.js";

const SECONDS = 20;
const UDP_PAYLOAD = 1372 / 1400;
/** OpenAirInterface's figure for the cell of 40 MHz, with a real radio. */
const MEASURED_MBPS = 158;

/** More than either cell carries for each MHz. */
const OFFERED_MBPS_BY_MHZ = 4.5;

function saturated(bandwidth: number): object {
  return {
    duration: SECONDS,
    cells: { cell0: { radio: "nr", bandwidth, scs: 30, tdd: "DDDSU", special: "10:2:2" } },
    slices: { lab: {} },
    nodes: { phone: { slice: "lab" } },
    traffic: { load: { type: "udp", nodes: "phone", rate: `${OFFERED_MBPS_BY_MHZ * bandwidth}M` } },
  };
}

const Results = z.object({
  points: z.array(z.object({ summary: z.array(z.object({ metric: z.string(), mean: z.number().nullish() })) })),
});

export const benchmark: Case = {
  async run(context) {
    const folder = mkdtempSync(join(tmpdir(), "airslice-bench-"));
    context.defer(() => rmSync(folder, { recursive: true }));
    const file = join(folder, "experiment.yaml");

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

    async function compare(mhz: number, atLeast: number): Promise<{ rows: Row[]; simulated: number }> {
      writeFileSync(file, JSON.stringify(saturated(mhz)));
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
      const rows: Row[] = [
        {
          work: `${SECONDS} s of saturating UDP through a ${mhz} MHz NR cell`,
          unit: "Mbit/s",
          samples: real,
          baseline: { name: "simulate", samples: [simulated] },
          target: { of: "ratio", atLeast },
        },
        { work: "simulating it, the whole command", unit: "x real time", samples: speeds },
      ];
      return { rows, simulated };
    }

    const [narrow, wide] = [await compare(40, 0.97), await compare(100, 0.95)];
    return [
      ...narrow.rows,
      {
        work: `its simulated UDP payload, beside a real cell's ${MEASURED_MBPS} Mbit/s`,
        unit: "% off",
        samples: [100 * Math.abs((UDP_PAYLOAD * narrow.simulated) / MEASURED_MBPS - 1)],
        target: { of: "value", atMost: 5 },
      },
      ...wide.rows,
    ];
  },
};
