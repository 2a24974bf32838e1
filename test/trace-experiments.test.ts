import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { simulate } from "#libs/experiment";
import { burstyTrace, expectToCarry, scratch } from "./support/experiments.js";
import { ownRig } from "./support/rig.js";
import { FILES } from "./support/traces.js";

async function simulated(files: Record<string, string>, nodes, rest = {}) {
  const path = scratch(files);
  const results = await simulate(
    { duration: 4, slices: { a: {} }, nodes, ...rest },
    { folder: path(), out: path("out") },
  );
  return { ...results, ...results.runs[0] };
}

/** In the middle of each second. */
async function signals(channel, text: string) {
  const { links } = await simulated({ f: text }, { car: { slice: "a", ...channel } }, { interval: "500ms" });
  return links.filter((_, at) => at % 2 === 0).map(({ cinrDb }) => cinrDb && Number(cinrDb.toFixed(1)));
}

const flood = (nodes: string | string[], more = {}) => ({ type: "udp", nodes, rate: "70M", ...more });
const goodputs = (traffic, node: string, direction = "downlink"): number[] =>
  traffic.filter((row) => row.node === node && row.direction === direction).map(({ goodputMbps }) => goodputMbps);
const mean = (values: number[]) => values.reduce((sum, value) => sum + value) / values.length;

test.for([
  ["time,snr\n1700000000,30\n1700000001,20\n1700000002,10\n1700000003,6\n", [30, 20, 10, 6]],
  [
    "% time\tcellId\tIMSI\tRNTI\trsrp\tsinr\n0.0002\t1\t1\t1\t2e-15\t10\n2.0002\t1\t1\t1\t6e-15\t31.62\n",
    [10, 10, 15, 15],
  ],
  ["Timestamp,Speed,RSRP,SNR\n2021.03.04_10.00.00,0,-90,12.0\n2021.03.04_10.00.01,0,-95,7.0\n", [12, 7, 7, 7]],
  ["time_s,cinr_db\n0,20\n1,-15\n2,20\n", [20, undefined, undefined, 20]],
  ["0 30\n1 20\n2 10\n", [30, 20, 10, 10]],
] as const)("%j gives the signals %j", async ([text, expected]) => {
  expect(await signals({ trace: "f" }, text)).toEqual(expected);
});

test("a route's signal is that of its places", async () => {
  const at = async (xM: number) => (await signals({ position: [xM, 0] }, ""))[0];
  const sumo = "timestep_time;vehicle_id;vehicle_x;vehicle_y\n0.00;a;300.00;0.00\n1.00;a;310.00;0.00\n";
  expect((await signals({ waypoints: "f" }, sumo)).slice(1)).toEqual(Array(3).fill(await at(310)));
  const cars = "t,node_id,x,y\n0,0,300,0\n0,1,2000,0\n4,0,300,0\n4,1,2000,0\n";
  expect(await signals({ waypoints: { file: "f", id: 1 } }, cars)).toEqual(Array(4).fill(await at(2000)));
  await expect(signals({ waypoints: "f" }, cars)).rejects.toThrow("nodes.car: f has 2 vehicles, with the ids 0, 1");
  await expect(signals({ waypoints: { file: "f", colum: 1 } }, cars)).rejects.toThrow('did you mean "column"?');
});

test("every CQI keeps the link working, at the nearest efficiency that the cell has", async () => {
  const text = `time,cqi\n${Array.from({ length: 15 }, (_, at) => `${at},${at + 1}`).join("\n")}\n15,0\n`;
  const rest = { duration: 16, interval: "500ms", traffic: { load: flood("car", { rate: "25M" }) } };
  const { links, traffic } = await simulated({ f: text }, { car: { slice: "a", trace: "f" } }, rest);
  const middles = (rows) => rows.filter((_, at) => at % 2 === 0);
  // The whole cell carries about 3.9 Mbit/s for each bit a symbol.
  const efficiencies = middles(goodputs(traffic, "car").slice(1)).map((mbps) => Math.round(mbps / 1.94) / 2);
  expect(efficiencies).toEqual([1, 1, 1, 1, 1, 1, 1.5, 2, 2, 3, 3, 4, 4.5, 5, 5, 0]);
  expect(middles(links).map(({ cell }) => cell)).toEqual([...Array(15).fill("cell0"), undefined]);
});

test("alone, a saturated client carries its capacity traces, second by second and round again", async () => {
  const [down, up] = [burstyTrace(1), burstyTrace(2)];
  const { traffic } = await simulated(
    { down: down.text, up: up.text },
    { car: { slice: "a", trace: "down", uplink_trace: "up" } },
    { duration: 16, traffic: { load: flood("car", { direction: "both" }) } },
  );
  expectToCarry(goodputs(traffic, "car"), [...down.packets, ...down.packets]);
  expectToCarry(goodputs(traffic, "car", "uplink"), [...up.packets, ...up.packets]);
});

test("with a part of the airtime, a client gets that part of its trace", async () => {
  const bursty = burstyTrace(3);
  const files = { bursty: bursty.text, slow: "12\n", table: "time,throughput (Mbit/s)\n0,50\n" };
  const { traffic, airtime } = await simulated(
    files,
    {
      bursty: { slice: "a", trace: "bursty" },
      slow: { slice: "b", trace: "slow" },
      table: { slice: "b", trace: "table" },
      plain: { slice: "c" },
    },
    {
      duration: 8,
      slices: { a: { share: 30, cap: true }, b: { share: 40, cap: true }, c: {} },
      traffic: { load: flood(["bursty", "slow", "table", "plain"]) },
    },
  );
  expect(mean(goodputs(traffic, "bursty")) / (0.012 * mean(bursty.packets))).toBeCloseTo(0.3, 1.5);
  expect(mean(goodputs(traffic, "slow")) / 1).toBeCloseTo(0.2, 1.5);
  expect(mean(goodputs(traffic, "table")) / 50).toBeCloseTo(0.2, 1.5);
  expect(mean(goodputs(traffic, "plain"))).toBeGreaterThan(0.29 * 19.4);
  const ofB = airtime.filter(({ slice, direction }) => slice === "b" && direction === "downlink");
  expect(mean(ofB.map(({ airtimePercent }) => airtimePercent))).toBeCloseTo(40, 0);
});

test("on a capacity trace, a light flow takes little airtime, and lost blocks and a fixed MCS still cost", async () => {
  const run = (keys, rate: string) =>
    simulated(
      { f: "1\n" },
      { car: { slice: "a", trace: "f", ...keys } },
      { traffic: { load: flood("car", { rate }) } },
    );
  expect((await run({}, "1.2M")).links[2].downlinkAirtimePercent).toBeCloseTo(10, -0.3);
  expect(mean(goodputs((await run({ block_errors: 25 }, "20M")).traffic, "car"))).toBeCloseTo(9, -0.2);
  expect(mean(goodputs((await run({ mcs: "qpsk-1/2" }, "20M")).traffic, "car"))).toBeCloseTo(3.9, 0.7);
});

test("a file's vehicles each get a node, which comes and goes; the resolved experiment runs again", async () => {
  const spans = { "bus 7": [0, 11], car: [3, 7], late: [20, 21] };
  const rows = Object.entries(spans).flatMap(([id, [from, to]]) =>
    Array.from({ length: to - from + 1 }, (_, at) => `${from + at},${id},${300 + at},0`),
  );
  const { links, notes, folder } = await simulated(
    { "city.csv": `t,vehicle,x,y\n${rows.join("\n")}` },
    { cars: { slice: "a", waypoints: { file: "city.csv", each: true } } },
    { duration: 10, traffic: { load: flood("cars", { rate: "1M" }) } },
  );
  const seen = (name: string) =>
    links
      .filter(({ node }) => node === name)
      .map(({ cell }) => (cell ? "#" : "."))
      .join("");
  expect([seen("cars-bus-7"), seen("cars-car"), seen("cars-late")]).toEqual(["##########", "...####...", ""]);
  expect(notes).toEqual(["Warning: city.csv: 1 of its 3 ids come after the experiment ends, and get no node."]);
  expect(readFileSync(join(folder, "experiment.yaml"), "utf8")).toContain("file: inputs/city.csv");
  expect((await simulate(join(folder, "experiment.yaml"))).runs[0].links).toEqual(links);
});

test("files in degrees share one map", async () => {
  const files = { a: "time,lat,lon\n0,60,10\n9,60,10.0001\n", b: "time,lat,lon\n0,60.01,10\n9,60.01,10.0001\n" };
  const nodes = {
    a: { slice: "a", waypoints: "a" },
    b: { slice: "a", waypoints: "b" },
    c: { slice: "a", position: [0, 1114] },
  };
  const [, b, c] = (await simulated(files, nodes)).links;
  expect(b.cinrDb).toBeCloseTo(c.cinrDb, 1);
});

test.for([
  ["trace", "time_s,cinr_db\n100,30\n101,20\n", "f: it starts at 100 s, after the experiment ends; start: first"],
  ["trace", "timestamp,snr\n0,30\n1000,20\n", "f: it never changes within the experiment's 4 s; the file lasts 1000 s"],
  ["waypoints", "t,x,y\n0,9000,0\n9,9100,0\n", "f: it seems to be out of every cell's range"],
])("a %s that would do nothing gets a warning: %j", async ([use, text, warning]) => {
  expect((await simulated({ f: text }, { car: { slice: "a", [use]: "f" } })).notes).toEqual([
    expect.stringContaining(warning),
  ]);
});

test("trace show needs no testbed", async () => {
  const path = scratch({
    "drive.csv": FILES["g-nettrack"][1],
    "fcd.xml": FILES.sumo[1],
    odd: "time;x;y\n0;300;0\n4;2.000;0\n",
  });
  const rig = ownRig();
  const { stdout } = await rig.cli(["trace", "show", path("drive.csv")]);
  expect(stdout).toMatch(/g-nettrack.*CQI \(cqi\).*4, of which 2 skipped.*3 s.*9 to 12 CQI.*\u2581{30}\u2588{30}/s);
  expect(await rig.json(["trace", "show", path("fcd.xml"), "--id", "p/1"])).toMatchObject({
    ids: ["bus", "p/1"],
    lengthS: 4,
    sparkline: expect.stringMatching(/^\u00b7{15}\u2581{15}\u00b7{15}\u2588{15}$/),
  });
  expect(await rig.cli(["trace", "show", path("odd")])).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/line 3: .* --decimal comma/),
  });
});
