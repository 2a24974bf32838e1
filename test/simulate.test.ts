import { execFile } from "node:child_process";
import { createHash } from "node:crypto";
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import * as experiments from "#libs/experiment";
import { contents, EXAMPLES, EXAMPLES_FOLDER, means, readCsv, scratch, UDP_MIX } from "./support/experiments.js";
import { MAIN } from "./support/rig.js";

/** Only a corrected result, or a changed example, is a reason to change one. */
const DIGESTS = JSON.parse(readFileSync(new URL("fixtures/example-digests.json", import.meta.url), "utf8"));

const ONE = `
duration: 4s
slices: { lab: {} }
nodes: { phone: { slice: lab } }
traffic: { load: { type: udp, nodes: phone, rate: 25M } }
`;

/** Takes YAML, or a file's path. */
async function simulate(experiment: string, options = {}, files = {}) {
  const path = scratch({ "e.yaml": experiment, ...files });
  const file = experiment.includes("\n") ? path("e.yaml") : experiment;
  return experiments.simulate(file, { out: path("out"), keepRuns: false, ...options });
}

const column = (folder: string, table: string, name: string, where = {}) =>
  readCsv(folder, table)
    .filter((row) => Object.entries(where).every(([key, value]) => row[key] === value))
    .map((row) => row[name]);

test.each(EXAMPLES)(
  "$name meets its expectations, with the tables that it has always given",
  async ({ name, file }) => {
    const { passed, points, folder } = await simulate(file);
    expect(passed).toBe(true);
    for (const { expectations } of points) expect(expectations.length).toBeGreaterThan(1);
    const tables = Object.entries(contents(folder)).filter(([table]) => table.endsWith(".csv"));
    const digests = tables.map(([table, text]) => [table, createHash("sha256").update(text).digest("hex")]);
    expect(Object.fromEntries(digests)).toEqual(DIGESTS[name]);
  },
);

test("a saturated link carries what the radio model says, and what is not carried is lost", async () => {
  const result = await simulate(ONE);
  expect(means(result, "goodput")["load downlink"]).toBeCloseTo(19.42, 1);
  expect(means(result, "airtime")["lab downlink"]).toBeCloseTo(100, 1);
  const total = (values) => values.reduce((sum, value) => sum + Number(value), 0);
  expect(total(column(result.folder, "traffic", "sent"))).toBeCloseTo((4 * 25e6) / 11_200, -1);
  // Drops are counted up to the end, and losses a second longer.
  const [dropped, lost] = [column(result.folder, "drops", "packets"), column(result.folder, "traffic", "lost")].map(
    total,
  );
  expect(dropped / lost).toBeGreaterThan(0.97);
  expect(dropped).toBeLessThanOrEqual(lost);
});

test("a seed gives the same bytes, and so does the resolved experiment; another seed does not", async () => {
  const first = await simulate(UDP_MIX, { seed: 7 });
  expect(contents((await simulate(UDP_MIX, { seed: 7 })).folder)).toEqual(contents(first.folder));
  expect(contents((await simulate(join(first.folder, "experiment.yaml"))).folder)).toEqual(contents(first.folder));
  expect(means(await simulate(UDP_MIX, { seed: 8 }), "goodput")).not.toEqual(means(first, "goodput"));
  expect(contents(first.folder)["experiment.yaml"]).toMatch(/seed: 7\n.*versions:\n +airslice: \d.*node: \d/s);
});

test("results carry their inputs, so that a sweep over modules runs again from there", async () => {
  const first = await simulate(join(EXAMPLES_FOLDER, "custom-scheduler.yaml"), { set: ["duration=2s"] });
  const again = await simulate(join(first.folder, "experiment.yaml"));
  expect(again.points[1].parameters).toEqual({ "cells.cell0.scheduler": "inputs/best-channel-first.mjs" });
  expect(again.points[1].summary).toEqual(first.points[1].summary);
  expect(again.points[1].expectations).toEqual(first.points[1].expectations);
});

test("the timeline swaps shares, fixes an MCS, changes the frame, and takes a node out of range and back", async () => {
  const { folder } = await simulate(`
duration: 9s
slices: { a: { share: 70 }, b: { share: 30 } }
nodes: { one: { slice: a }, two: { slice: b } }
traffic: { load: { type: udp, nodes: [one, two], rate: 30M } }
timeline:
  - { at: 4s, nodes: { two: { cinr: 0 } } }
  - { at: 1s, slices: { b: { share: 70 }, a: { share: 30 } } }
  - { at: 2s, nodes: { one: { mcs: 16qam-1/2 } } }
  - { at: 3s, cells: { cell0: { ratio: "35:12" } }, nodes: { one: { mcs: auto } } }
  - { at: 5s, nodes: { two: { cinr: 30 } } }
`);
  const rounded = (values, places = 0) => values.map((value) => Number(Number(value).toFixed(places)));
  const airtime = rounded(column(folder, "airtime", "airtime_percent", { slice: "a", direction: "downlink" }));
  expect([...airtime.slice(0, 5), airtime[8]]).toEqual([70, 30, 30, 30, 100, 30]);
  expect(column(folder, "links", "mcs", { node: "one" }).slice(1, 4)).toEqual(["64qam-5/6", "16qam-1/2", "64qam-5/6"]);
  expect(rounded(column(folder, "traffic", "goodput_mbps", { node: "one" })).slice(1, 4)).toEqual([6, 2, 7]);
  expect(column(folder, "links", "cell", { node: "two" }).slice(3, 7)).toEqual(["cell0", "", "cell0", "cell0"]);
});

test("a class that does not fit when its client enters waits until it does", async () => {
  const { folder } = await simulate(`
duration: 12s
slices: { lab: { share: 20, classes: { v: { flows: [{ type: ugs, direction: downlink, max_rate: 2M }] } } } }
nodes: { phone: { slice: lab, trace: [[0, 0], [2, 10], [5, 30]] } }
traffic: { load: { type: udp, nodes: phone, rate: 3M } }
timeline: [{ at: 1s, nodes: { phone: { install: v } } }]
`);
  const goodput = column(folder, "traffic", "goodput_mbps").map(Number);
  expect(goodput[0]).toBe(0);
  expect(goodput[6]).toBeCloseTo(3, 1);
  expect(goodput[11]).toBeCloseTo(2, 1);
});

test("seeds give confidence intervals, and an expectation must hold with each", async () => {
  const text = `${ONE.replace("slice: lab", "slice: lab, cinr: 20, doppler: 1")}sweep: { seeds: 5 }\n`;
  const result = await simulate(text, { seed: 3 });
  const values = column(result.folder, "runs", "value", { metric: "goodput" }).map(Number);
  expect(column(result.folder, "runs", "seed", { metric: "goodput" })).toEqual(["3", "4", "5", "6", "7"]);
  const mean = values.reduce((a, b) => a + b) / 5;
  const margin = 2.776 * Math.sqrt(values.reduce((sum, value) => sum + (value - mean) ** 2, 0) / 4 / 5);
  expect(margin).toBeGreaterThan(0.1);
  expect(Number(column(result.folder, "summary", "ci95_high", { metric: "goodput" }))).toBeCloseTo(mean + margin, 2);

  const bound = Math.floor(1000 * mean) - 1;
  const judged = await simulate(`${text}expect: [{ metric: goodput, at_least: ${bound} }]`, { seed: 3 });
  const below = values.flatMap((value, index) => (value < bound / 1000 ? [3 + index] : []));
  expect(judged.points[0].expectations[0].failures.map(({ seed }) => seed)).toEqual(below);
  expect(judged.passed).toBe(false);
});

test("a command is refused, and the stand-in for TCP is labelled everywhere", async () => {
  await expect(simulate(ONE.replace("udp", "command").replace("rate", "command"))).rejects.toThrow(
    /line 5.*a command cannot be simulated/,
  );
  const result = await simulate(ONE.replace("udp", "tcp").replace(", rate: 25M", ""));
  expect(means(result, "goodput")["load downlink"]).toBeGreaterThan(15);
  expect(result.notes).toEqual([expect.stringContaining("TCP is not the real thing")]);
  expect(contents(result.folder)["report.html"]).toContain("TCP is not the real thing");
  expect(new Set(column(result.folder, "traffic", "type"))).toEqual(new Set(["tcp-model"]));
});

test("a user's slice scheduler divides the frame; one that does not load fails the run, and finished runs are kept", async () => {
  const files = {
    "tenth.mjs":
      "export const createSliceScheduler = () => ({ divide: (claims, slots) => claims.map(() => slots / 10) });",
    "throws.mjs": "throw new Error('oops');",
  };
  const out = scratch()("out");
  const text = `${ONE}sweep: { parameters: { cells.cell0.scheduler: [tenth.mjs, throws.mjs] } }`;
  await expect(simulate(text, { out }, files)).rejects.toThrow(/throws.mjs: oops.*1 of 2 runs are in/);
  expect(column(out, "summary", "mean", { metric: "airtime" })).toEqual(["10"]);
  expect(contents(out)["report.html"]).toContain("Only 1 of 2 runs");
});

test("users' text stays text in the report and in CSV, and the report needs nothing else", async () => {
  const trace = "=1+1,'a'.csv";
  const text = `${ONE}name: "<script>alert(1)</script>"\nsweep: { parameters: { nodes.phone.trace: ["${trace}", [[0, -5]]] } }`;
  const { folder } = await simulate(text, {}, { [trace]: "time_s,cinr_db\n0,20\n" });
  expect(new Set(column(folder, "traffic", "nodes.phone.trace"))).toEqual(new Set([`'${trace}`, "[[0,-5]]"]));
  const page = contents(folder)["report.html"] ?? "";
  expect(page).toContain("&#60;script&#62;alert(1)");
  expect(page).not.toMatch(/<script|<link|<img|https?:|url\(|NaN|undefined/);
  for (const title of ["Goodput", "Airtime by slice", "MCS", "Delay", "Fairness"])
    expect(page).toContain(`aria-label="${title}"`);
});

test("earlier results are not overwritten, and a run that never began leaves no folder", async () => {
  const { folder } = await simulate(ONE);
  await expect(simulate(ONE, { out: folder })).rejects.toThrow("is not empty");
  const path = scratch({ "e.yaml": ONE });
  await expect(
    experiments.simulate(path("e.yaml"), { out: path("a", "b"), signal: AbortSignal.abort() }),
  ).rejects.toThrow();
  expect(existsSync(path("a"))).toBe(false);
});

test("the command loads nothing native or of Linux, needs no programs, and exits 2 on an unmet expectation", async () => {
  const path = scratch({
    "e.yaml": `${ONE}expect: [{ metric: goodput, at_least: 20M }]`,
    "register.mjs": 'import { register } from "node:module"; register("./hooks.mjs", import.meta.url);',
    "hooks.mjs": `export async function resolve(name, context, next) {
      const found = await next(name, context);
      if (/koffi|ssh2|libs.linux/.test(found.url)) throw new Error(context.parentURL + " loads " + name);
      return found;
    }`,
  });
  const args = ["--import", path("register.mjs"), MAIN, "simulate", "e.yaml", "--seed", "5", "--json"];
  const { code, stdout, stderr } = await new Promise<{ code: unknown; stdout: string; stderr: string }>((resolve) =>
    execFile(process.execPath, args, { cwd: path(), env: { PATH: "", HOME: path() } }, (error, stdout, stderr) =>
      resolve({ code: error?.code, stdout, stderr }),
    ),
  );
  expect(stderr).toMatch(
    /\nairslice: 1 expectation not met: goodput of all was 19.\d+ Mbit\/s, and should be at least 20 Mbit\/s\n$/,
  );
  expect(code).toBe(2);
  expect(JSON.parse(stdout)).toMatchObject({ passed: false, seeds: [5], folder: path("results", "e-simulate") });
});

test("a cell's and a slice's delay add up each way, change on the timeline, and lose no packet", async () => {
  const { folder } = await simulate(`
duration: 4s
cells: { cell0: { delay: 20 } }
slices: { far: { delay: 1500ms, jitter: 10 }, near: {} }
nodes: { a: { slice: far }, b: { slice: near } }
traffic: { ping: { type: ping, nodes: [a, b] } }
timeline: [{ at: 2s, cells: { cell0: { delay: 0 } } }]
`);
  const delays = (node: string) => column(folder, "traffic", "delay_ms", { node }).map(Number);
  expect(delays("a")[0] - delays("b")[0]).toSatisfy((ms) => Math.abs(ms - 3000) < 20);
  expect(delays("b")[0] - delays("b")[3]).toBeCloseTo(40, 0);
  expect(new Set(column(folder, "traffic", "lost"))).toEqual(new Set(["0"]));
});

test("a deep tail-drop queue holds TCP's packets, and a ping behind them, longer than CoDel does", async () => {
  const pingMs = async (queue: string) => {
    const traffic = "traffic: { bulk: { type: tcp, nodes: phone }, ping: { type: ping, nodes: phone } }";
    return means(await simulate(ONE.replace("{}", queue).replace(/traffic:.*/, traffic)), "delay")["ping downlink"];
  };
  expect(await pingMs("{ queue: tail-drop, queue_size: 1M }")).toBeGreaterThan(4 * (await pingMs("{}")));
});

test("the resolved experiment points only its inputs at their copies, and runs again", async () => {
  const experiment = `${ONE.replace("slice: lab", "slice: lab, trace: lab")}files: lab\n`;
  const { folder } = await simulate(experiment, {}, { lab: "time_s,cinr_db\n0,20\n" });
  const again = await simulate(join(folder, "experiment.yaml"));
  expect(readCsv(again.folder, "links")[0]).toMatchObject({ slice: "lab", cinr_db: "20" });
  expect(existsSync(join(again.folder, "inputs/files/lab"))).toBe(true);
});
