import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { run } from "#libs/linux";
import { seededRandom } from "#libs/random";
import { type Case, elapsedMs, interleave, type Row } from "../case.js";
import { MAIN } from "../testbed.js";

const ROWS = 1_000_000;
const random = seededRandom("traces");
const some = (least: number, most: number, places: number): string =>
  (least + (most - least) * random()).toFixed(places);
const date = (second: number): string => new Date(1_600_000_000_000 + 1000 * second).toISOString().slice(0, 19);

/** What comes before the rows, a row, and what comes after them. */
const FILES: Readonly<Record<string, readonly [string, (row: number) => string, string]>> = {
  "time and CINR": ["time_s,cinr_db", (row) => `${row / 100},${some(10, 30, 1)}`, ""],
  "a drive log with 26 columns": [
    `Timestamp,Longitude,Latitude,Operatorname,SNR,CQI${",other".repeat(20)}`,
    (row) =>
      `${date(row)},${some(8, 9, 6)},${some(51, 52, 6)},B,${some(-9, 30, 1)},${some(1, 15, 0)}${",-99".repeat(20)}`,
    "",
  ],
  "SUMO's XML": [
    '<fcd-export><timestep time="0">',
    (row) =>
      `${row % 100 === 99 ? `</timestep><timestep time="${(row + 1) / 100}">` : ""}<vehicle id="veh${row % 100}" x="${some(0, 999, 2)}" y="${some(0, 999, 2)}" angle="68.62" type="DEFAULT_VEHTYPE" speed="9.00" pos="5.10" lane="14330_1" slope="0.00"/>`,
    "</timestep></fcd-export>",
  ],
  GPX: [
    "<gpx><trk><trkseg>",
    (row) =>
      `<trkpt lat="${some(51, 51.1, 6)}" lon="${some(8, 8.1, 6)}"><ele>12.3</ele><time>${date(row)}Z</time></trkpt>`,
    "</trkseg></trk></gpx>",
  ],
};

export const benchmark: Case = {
  async run(context) {
    const folder = mkdtempSync(join(tmpdir(), "airslice-bench-"));
    context.defer(() => rmSync(folder, { recursive: true }));
    const [file, probe, peak] = [join(folder, "trace"), join(folder, "probe.cjs"), join(folder, "peak")];
    // Not maxRSS: after a fork that starts at the parent's.
    const highWater = String.raw`/VmHWM:\s*(\d+)/.exec(fs.readFileSync("/proc/self/status", "utf8"))[1]`;
    writeFileSync(
      probe,
      `const fs = require("fs"); process.on("exit", () => fs.writeFileSync(${JSON.stringify(peak)}, ${highWater}));`,
    );
    const rows: Row[] = [];
    for (const [name, [head, row, tail]] of Object.entries(FILES)) {
      writeFileSync(file, [head, ...Array.from({ length: ROWS }, (_, index) => row(index)), tail].join("\n"));
      const [loads = []] = await interleave(context, 5, async () => ({
        ms: await elapsedMs(() =>
          run([process.execPath, "--require", probe, MAIN, "trace", "show", file], { timeoutMs: 60_000 }),
        ),
        megabytes: Number(readFileSync(peak, "utf8")) / 1000,
      }));
      rows.push(
        {
          work: `trace show, a million rows of ${name}`,
          unit: "ms",
          samples: loads.map(({ ms }) => ms),
          target: { of: "value", atMost: 3000 },
        },
        {
          work: "its most memory",
          unit: "MB",
          samples: loads.map(({ megabytes }) => megabytes),
          target: { of: "value", atMost: 300 },
        },
      );
    }
    return rows;
  },
};
