import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { expect, test } from "vitest";
import { simulate, step } from "#libs/experiment";
import { BURSTY, contents, near, readCsv, scratch } from "./support/experiments.js";
import { MAIN } from "./support/rig.js";

const TWO = {
  duration: "1s",
  interval: "100ms",
  slices: {
    a: {
      share: 70,
      classes: { call: { flows: [{ type: "ugs", direction: "downlink", max_rate: "5M", dst_port: 9 }] } },
    },
    b: { share: 30 },
  },
  nodes: { car: { slice: "a" }, bus: { slice: "b", cinr: 22, doppler: 5, rician_k: 10 } },
  traffic: {
    load: { type: "udp", nodes: ["car", "bus"], rate: "25M" },
    up: { type: "tcp", nodes: "bus", direction: "uplink" },
  },
};
const swap = { slices: { a: { share: 30 }, b: { share: 70 } } };

/** The tables that a replay must give again. */
const tables = (folder: string) =>
  Object.entries(contents(folder)).filter(([name]) => name.endsWith(".csv") && name !== "actions.csv");

function start(path, ...flags: string[]) {
  const child = spawn(process.execPath, [MAIN, "step", "e.yaml", ...flags], { cwd: path() });
  child.stdin.on("error", () => {});
  return child;
}

async function command(input: string, flags: string[] = [], files = {}) {
  const path = scratch({ "e.yaml": JSON.stringify(TWO), ...files });
  const child = start(path, ...flags);
  child.stdin.end(input);
  const [stdout, stderr] = await Promise.all([text(child.stdout), text(child.stderr), once(child, "close")]);
  return {
    path,
    stdout,
    stderr,
    status: child.exitCode,
    lines: stdout
      .split("\n")
      .slice(0, -1)
      .map((line) => JSON.parse(line)),
  };
}

test("an observation has what the cell did since the last, and an action counts from then on", async () => {
  const run = await step(TWO);
  expect(run.observation).toMatchObject({
    timeS: 0,
    done: false,
    nodes: { car: { cell: "cell0", cinrDb: 30, mcs: "64qam-5/6" } },
  });
  await run.step();
  const before = await run.step();
  expect(before.slices.a.downlink).toMatchObject({
    airtimePercent: near(70, 0.01),
    goodputMbps: near(13.6, 0.02),
    sharePercent: 70,
  });
  // What was offered and not carried is waiting.
  expect(before.nodes.car.downlink.queuedBytes).toEqual(near(((25 - 13.6) * 200_000) / 8, 0.03));
  expect(before.nodes.car.downlink.waitMs).toEqual(near(200 * (1 - 13.6 / 25), 0.06));
  expect(before.slices.a.downlink.delayMs).toEqual(near(150 * (1 - 13.6 / 25), 0.1));
  const after = await run.step(swap);
  expect(after).toMatchObject({
    timeS: 0.3,
    lateMs: 0,
    slices: { a: { downlink: { airtimePercent: near(30, 0.01), sharePercent: 30 } } },
  });
  expect(after.slices.a.downlink.drops).toBeGreaterThan(50);
  const gone = await run.step({ nodes: { car: { cinr: -10 } } });
  expect(gone).toMatchObject({
    slices: { a: { cinrDb: null, mcs: null } },
    nodes: { car: { cell: null, downlink: { goodputMbps: 0 } } },
  });
  expect(await run.close()).toBeUndefined();
  await expect(run.step()).rejects.toThrow("closed");
});

test("a slice that gets nothing shows how long it has waited, and not a delay of 0", async () => {
  const run = await step({ ...TWO, cells: { cell0: { scheduler: "priority" } } }, { set: { "slices.a.priority": 1 } });
  await run.step();
  expect((await run.step()).slices.b.downlink).toMatchObject({
    packets: 0,
    delayMs: expect.toSatisfy((ms) => ms > 150),
  });
  await run.close();
});

test("the command answers each line; a bad one gets its cause, leaves time standing, and changes no byte", async () => {
  const bad = {
    "not json": "not JSON",
    "": "empty",
    "[1]": "no JSON object",
    '{"at": 1}': "leave its time out",
    '{"reset": -1}': "give a seed",
    '{"slice": {}}': 'unknown key "slice"; did you mean "slices"?',
    '{"slices": {"c": {"share": 1}}}': 'slices.c: there is no slice "c"',
    '{"slices": {"b": {"share": 31}}}': "exceed 100%",
    '{"nodes": {"car": {"trace": "none.csv"}}}': "there is no file",
    '{"cells": {"cell0": {"scheduler": "broken.mjs"}}, "slices": {"a": {"share": 1}}}': "oops",
    // Each of these is refused only after its first changes have been found good.
    '{"slices": {"a": {"share": 10, "install": "call"}, "b": {"share": 90, "mcs": "qpsk-1/2"}}}': "raise the share",
    '{"nodes": {"car": {"cinr": 8, "install": "call"}}}': "raise the share",
    '{"cells": {"cell0": {"bandwidth": 5, "ratio": "26:21"}}, "slices": {"a": {"share": 40, "install": "call"}}}':
      "raise the share",
  };
  const good = ["{}", JSON.stringify(swap), '{"slices": {"b": {"share": 1e-17}}}', '{"slices": {}}'];
  const files = { "broken.mjs": "throw new Error('oops');" };
  const [plain, disturbed] = await Promise.all([
    command(`\ufeff${good.join("\r\n")}`, ["--json"]),
    command(`${[good[0], ...Object.keys(bad), ...good.slice(1)].join("\n")}\n`, [], files),
  ]);
  expect(plain.lines.map(({ timeS, error }) => error ?? timeS)).toEqual([0, 0.1, 0.2, 0.3, 0.4]);
  expect(disturbed.lines.slice(2, -3)).toEqual(
    Object.values(bad).map((cause) => ({ ...plain.lines[1], error: expect.stringContaining(cause) })),
  );
  expect(disturbed.lines.filter(({ error }) => !error)).toEqual(plain.lines);
  expect([plain.status, disturbed.status, plain.stderr]).toEqual([0, 0, ""]);
  expect(existsSync(plain.path("results"))).toBe(false);
});

test("a reset gives what a new command with that seed gives, also after the end", async () => {
  const ten = "{}\n".repeat(10);
  const [again, fresh] = await Promise.all([
    command(`${JSON.stringify(swap)}\n${ten}{"reset": 2147483647}\n${ten}{"close": true}\n{}\n`),
    command(ten, ["--seed", "2147483647"]),
  ]);
  expect(again.lines.slice(9, 12)).toMatchObject([
    { done: false },
    { timeS: 1, done: true },
    { done: true, error: expect.stringContaining("reset") },
  ]);
  expect(again.stdout.split("\n").slice(12).join("\n")).toBe(fresh.stdout);
  expect(fresh.lines[1]).not.toEqual(again.lines[1]);
});

test.each([
  ["to its end", 400],
  ["until its input closes", 170],
])("a run that is stepped %s has results that replay it", async (_, steps) => {
  const path = scratch({ "fade.csv": "time_s,cinr_db\n0,25\n0.3,12\n" });
  const experiment = {
    ...BURSTY,
    interval: "10ms",
    traffic: { late: { type: "udp", nodes: "tv", rate: "1M", start: "3s" }, ...BURSTY.traffic },
    timeline: [
      { at: "505ms", cells: { cell0: { power: 38 } } },
      { at: "1s", slices: { media: { share: 60 } } },
      { at: "1.7s", slices: { pages: { delay: 5 } } },
    ],
  };
  const actions = {
    0: { slices: { media: { share: 33.333333333333336 }, pages: { share: 50 } } },
    20: { cells: { cell0: { bandwidth: 5, scheduler: "nvs" } } },
    60: { nodes: { tv: { trace: "fade.csv" } }, slices: { pages: { delay: 300, scheduler: "max-rate" } } },
    130: { cells: { cell0: { scheduler: "vnts" } } },
  };
  const run = await step(experiment, { out: path("out"), folder: path(), seed: 3 });
  const notes = [];
  for (let count = 0; count < steps; count++) notes.push(...((await run.step(actions[count])).notes ?? []));
  expect(notes).toEqual([expect.stringMatching(/entry at 1s was left out.*exceed 100%/)]);
  const { folder } = await run.close();
  expect(readCsv(folder, "actions").map((row) => [row.time_s, row.error])).toEqual([
    ["0", ""],
    ["0.2", ""],
    ["0.6", ""],
    ["1.3", ""],
  ]);
  expect(readCsv(folder, "links").at(-1).time_s).toBe(`${steps / 100}`);

  const replay = await simulate(join(folder, "experiment.yaml"), { out: path("replay") });
  const own = (name: string) => (row) => name !== "traffic" || steps === 400 || row.traffic !== "late";
  for (const name of ["traffic", "airtime", "links", "drops", "packets", "transfers"])
    expect(readCsv(replay.folder, name), name).toEqual(readCsv(folder, name).filter(own(name)));
  if (steps === 400) expect(tables(replay.folder)).toEqual(tables(folder));
});

test("Ctrl-C keeps the results of every run so far, each with its replay", async () => {
  const path = scratch({ "e.yaml": JSON.stringify(TWO) });
  const child = start(path, "--out", "out");
  let stdout = "";
  child.stdout.on("data", (chunk) => {
    stdout += chunk;
  });
  child.stdin.write('{"reset": 4}\n{}\n{"reset": 9}\n{}\n{}\n');
  await expect.poll(() => stdout.split("\n")).toHaveLength(7);
  child.kill("SIGINT");
  await once(child, "close");
  expect(
    readCsv(path("out"), "links")
      .filter((row) => row.node === "car")
      .map((row) => `${row.run} ${row.seed} ${row.time_s}`),
  ).toEqual(["1 4 0.1", "2 9 0.1", "2 9 0.2"]);
  expect(contents(path("out"))).toMatchObject({
    "replay-1.yaml": expect.stringContaining("seed: 4"),
    "experiment.yaml": expect.stringContaining("seed: 9"),
  });
});

test("what cannot be stepped is refused in one line, and leaves nothing", async () => {
  const sweep = "sweep={parameters: {slices.a.share: [10, 20]}}";
  const results = await Promise.all([
    command("", ["--set", "interval=5ms"]),
    command("", ["--set", "interval=20ms", "--real"]),
    command("", ["--set", sweep]),
    command("", ["--out", "out"]),
  ]);
  expect(results.map(({ status, stderr }) => [status, stderr])).toEqual([
    [1, expect.stringMatching(/^airslice: .*at least 10ms\n$/)],
    [1, expect.stringMatching(/^airslice: .*at least 50ms\n$/)],
    [1, expect.stringMatching(/^airslice: .*--set slices.a.share=VALUE\n$/)],
    [0, "No interval passed, so there are no results\n"],
  ]);
  expect(existsSync(results[3].path("out"))).toBe(false);
});

const RAMP = `import { createInterface } from "node:readline";
for await (const line of createInterface({ input: process.stdin })) {
  const share = Number(process.argv[2]) + 10 * JSON.parse(line).timeS + Number(process.env.AIRSLICE_SEED);
  console.log(JSON.stringify({ slices: { a: { share } } }));
}`;

test("a sweep compares controllers, each run has its replay, and the results run again", async () => {
  const controllers = ["none", { file: "ramp.mjs", args: [20] }, { command: `sed -u 's/.*/${JSON.stringify(swap)}/'` }];
  const path = scratch({ "ramp.mjs": RAMP });
  const experiment = { ...TWO, sweep: { seeds: 2, parameters: { controller: controllers } } };
  const { folder, runs } = await simulate(experiment, { folder: path(), out: path("out") });
  const stepped = await step(TWO, { seed: 2, out: path("stepped") });
  while (!stepped.observation.done)
    await stepped.step({ slices: { a: { share: 22 + 10 * stepped.observation.timeS } } });
  const byHand = await stepped.close();
  expect(runs[3].figures.map(({ value }) => value)).toEqual(byHand.points[0].summary.map(({ mean }) => mean));
  const airtime = runs.map(({ figures }) => figures.find(({ metric }) => metric === "airtime").value);
  expect(airtime).toEqual([70, 70, 25.5 / 0.555, 26.5 / 0.565, 30, 30].map((percent) => near(percent, 0.03)));
  expect((await simulate(join(folder, "replay-4.yaml"))).runs[0].traffic).toEqual(runs[3].traffic);
  expect(existsSync(join(folder, "replay-1.yaml"))).toBe(false);
  const again = await simulate(join(folder, "experiment.yaml"), { seeds: 1 });
  expect(again.runs[1]).toMatchObject({
    parameters: { controller: { file: "inputs/ramp.mjs" } },
    traffic: runs[2].traffic,
  });
});

test("a controller whose actions are all refused gets the cause, and cannot stop the clock", async () => {
  const path = scratch();
  const controller = { command: `tee seen | sed -u 's/.*/{"slices": {"b": {"share": 99}}}/'` };
  const { notes, runs } = await simulate({ ...TWO, controller }, { folder: path() });
  expect(notes).toContainEqual(expect.stringMatching(/refused, first at 0s: slices.b.share: 99%/));
  expect(runs[0].traffic).toEqual((await simulate(TWO)).runs[0].traffic);
  const seen = readFileSync(path("seen"), "utf8").trim().split("\n");
  expect(JSON.parse(seen.at(-1))).toMatchObject({ done: true, error: expect.stringContaining("exceed 100%") });
});

test.each([
  [{ command: "read a; echo {}; read a; exit 3" }, /at 0.1 s, the controller .* ended with status 3/],
  [{ command: "echo hello; sleep 600" }, /printed "hello", which is no action/],
  ["plain.txt", /did not start.*EACCES/],
  ["missing.py", /controller: there is no file/],
])(
  "the controller %j fails the run, which leaves no rows beside those of the run before",
  async (controller, cause) => {
    const path = scratch({ "plain.txt": "" });
    const experiment = { ...TWO, sweep: { parameters: { controller: ["none", controller] } } };
    await expect(simulate(experiment, { folder: path(), out: path("out") })).rejects.toThrow(cause);
    if (controller !== "missing.py")
      expect(new Set(readCsv(path("out"), "traffic").map((row) => row.run))).toEqual(new Set(["1"]));
  },
);

test("a run that fails after many of its rows were written takes them back", async () => {
  const path = scratch();
  const controller = { command: `perl -ne '$| = 1; print "{}\\n"; exit if $. == 1500'` };
  const experiment = {
    ...TWO,
    duration: "20s",
    interval: "10ms",
    sweep: { parameters: { controller: ["none", controller] } },
  };
  await expect(simulate(experiment, { folder: path(), out: path("out") })).rejects.toThrow("1 of 2 runs are in");
  expect(readCsv(path("out"), "links").map((row) => row.run)).toEqual(Array(4000).fill("1"));
});

test("a run is stopped while it waits for its controller, and the controller with it", async () => {
  const path = scratch();
  const stop = new AbortController();
  const controller = { command: "read a; sleep 600 & echo $! >pid; wait" };
  const running = simulate({ ...TWO, controller }, { folder: path(), signal: stop.signal });
  await expect.poll(() => existsSync(path("pid")) && readFileSync(path("pid"), "utf8")).toMatch(/\d\n/);
  stop.abort(new Error("enough"));
  await expect(running).rejects.toThrow("enough");
  const pid = readFileSync(path("pid"), "utf8").trim();
  await expect.poll(() => existsSync(`/proc/${pid}/exe`)).toBe(false);
});
