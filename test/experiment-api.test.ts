import { execFile } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { promisify } from "node:util";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { IncompleteExperiment, loadExperiment, type Progress, run, simulate } from "#libs/experiment";
import { EXAMPLES_FOLDER, means, readCsv, scratch, UDP_MIX } from "./support/experiments.js";

const one = (more = {}) => ({
  duration: "1s",
  slices: { lab: {} },
  nodes: { phone: { slice: "lab" } },
  traffic: { load: { type: "udp" as const, nodes: "phone", rate: "1M" } },
  ...more,
});

test("an object gives what its file gives, and the results hold the rows of the tables", async () => {
  const path = scratch({ "e.yaml": UDP_MIX });
  const fromFile = await simulate(pathToFileURL(path("e.yaml")), { out: path("out") });
  const fromObject = await simulate(parse(UDP_MIX));
  expect(fromObject).toEqual({ ...fromFile, name: "experiment", folder: undefined, report: undefined });
  for (const table of ["traffic", "airtime", "links", "drops"] as const) {
    const written = readCsv(path("out"), table).map((row) => Object.values(row).slice(2));
    const text = (value: unknown) => String(typeof value === "number" ? Math.round(value * 1e4) / 1e4 : (value ?? ""));
    expect(written.length).toBeGreaterThan(0);
    expect(fromObject.runs[0]?.[table].map((row) => Object.values(row).map(text))).toEqual(written);
  }
});

test("an object's results folder runs again, with the files that the object named", async () => {
  const path = scratch({ "walk.csv": "time_s,cinr_db\n0,30\n0.5,12\n" });
  const experiment = one({ nodes: { phone: { slice: "lab", trace: "walk.csv" } } });
  const first = await simulate(experiment, { folder: path(), out: path("out") });
  expect(first.runs[0]?.links).toMatchObject([{ timeS: 1, node: "phone", cinrDb: 12, mcs: "qpsk-1/2" }]);
  expect(readdirSync(path("out", "inputs"))).toEqual(["walk.csv"]);
  expect((await simulate(path("out", "experiment.yaml"))).runs).toEqual(first.runs);
});

test("a loaded experiment is a copy, runs more than once, and reports each run", async () => {
  const given = one({ sweep: { parameters: { "traffic.load.rate": ["1M", "2M"] } } });
  const loaded = loadExperiment(given, { seed: 7, seeds: 2, set: { duration: "2s" } });
  given.nodes.phone.slice = "changed";
  expect(loaded).toMatchObject({
    seeds: [7, 8],
    points: [{ "traffic.load.rate": "1M" }, { "traffic.load.rate": "2M" }],
  });
  const seen: Progress[] = [];
  const results = await simulate(loaded, { onProgress: (progress) => seen.push(progress) });
  expect(seen).toHaveLength(4);
  expect(seen[2]).toEqual({
    kind: "run",
    run: 3,
    runs: 4,
    seed: 7,
    parameters: { "traffic.load.rate": "2M" },
    message: "Run 3 of 4: 2s, seed 7, traffic.load.rate=2M",
  });
  expect(means(results, "goodput")["load downlink"]).toBeCloseTo(1, 1);
  expect(await simulate(loaded, { keepRuns: false })).toEqual({ ...results, runs: [] });
});

test("the runs before a failure come with the error", async () => {
  const stop = new AbortController();
  const onProgress = (progress) => progress.run === 3 && stop.abort(new Error("enough"));
  const error = await simulate(one(), { seeds: 5, jobs: 1, signal: stop.signal, onProgress }).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(IncompleteExperiment);
  expect(error).toMatchObject({
    message: "enough; 2 of 5 runs are in this error's results",
    results: {
      runs: [{ seed: 1 }, { seed: 2 }],
      notes: ["Only 2 of 5 runs were completed: enough", expect.stringContaining("as few as 2 seeds")],
    },
  });
});

const circle = one();
Object.assign(circle.slices, { circle });

test.each([
  ["a misspelt key", () => simulate(one({ durration: 1 })), /^unknown key "durration"; did you mean "duration"/],
  ["a bad value", () => simulate(one({ slices: { lab: { share: 140 } } })), /^slices.lab.share: 140 will not do/],
  [
    "a share that is NaN",
    () => simulate(one({ slices: { lab: { share: Number.NaN } } })),
    /^slices.lab.share: NaN is no/,
  ],
  ["more rows than memory should hold", () => simulate(one({ duration: "1000h" })), /^duration: .* keepRuns: false/],
  ["a Map", () => simulate(one({ traffic: new Map([["load", {}]]) })), /^traffic: a Map is no plain value/],
  ["a function", () => simulate(one({ seed: () => 3 })), /^seed: a Function is no plain value/],
  ["a value in set", () => simulate(one(), { set: { traffic: new Map() } }), /^traffic: a Map is no plain value/],
  ["an object that holds itself", () => simulate(circle), /^slices.circle: it holds itself/],
  ["a list", () => simulate([one()]), /a list is no experiment/],
  ["nothing", () => simulate(undefined), /undefined is no experiment/],
  ["no seeds", () => simulate(one(), { seeds: 0 }), /0 is no number of seeds/],
  ["an empty out", () => simulate(one(), { out: "" }), /out is empty/],
  ["a folder for a file", () => simulate("e.yaml", { folder: "." }), /leave the option folder out/],
  [
    "a seed after loading",
    () => simulate(loadExperiment(one()), { seed: 2 }),
    /give the option seed to loadExperiment/,
  ],
  ["a misspelt option", () => simulate(one(), { output: "results" }), /unknown option "output"; did you mean "out"/],
  ["a testbed to simulate on", () => simulate(one(), { testbed: "private" }), /unknown option "testbed"/],
  ["a misspelt testbed", () => run(one(), { testbed: "own" }), /"own" is no testbed/],
])("%s is refused with the cause", async (_, call, cause) => {
  await expect(call()).rejects.toThrow(cause);
});

test("the example imports the package, prints only its own line, writes nothing, and loads nothing of Linux", async () => {
  const path = scratch({
    "register.mjs": 'import { register } from "node:module"; register("./hooks.mjs", import.meta.url);',
    "hooks.mjs": `export async function resolve(name, context, next) {
      const found = await next(name, context);
      if (/koffi|nats-io|commander|libs.(linux|cli).[a-z-]+.js/.test(found.url)) throw new Error(context.parentURL + " loads " + name);
      return found;
    }`,
  });
  const args = ["--import", path("register.mjs"), join(EXAMPLES_FOLDER, "least-share.mjs")];
  const printed = await promisify(execFile)(process.execPath, args, { cwd: path(), env: { HOME: path() } });
  // At 20 dB a slot holds 12 bytes, so the video's 2500 bytes a frame take 208 of 410 slots, and its headers a few more.
  expect(printed).toEqual({ stdout: "The video needs 52% of the cell.\n", stderr: "" });
  expect(readFileSync("docs/experiments.md", "utf8")).toContain(printed.stdout);
  expect(readdirSync(path()).sort()).toEqual(["hooks.mjs", "register.mjs"]);
});
