import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import { IncompleteExperiment, loadExperiment, type Progress, simulate } from "#libs/experiment";
import { BURSTY, contents, readCsv, scratch } from "./support/experiments.js";
import { MAIN } from "./support/rig.js";

const ONE = {
  duration: "2s",
  slices: { lab: {} },
  nodes: { phone: { slice: "lab" } },
  traffic: { load: { type: "udp", nodes: "phone", rate: "1M" } },
};
const ANSWER = "sed -u 's/.*/{}/'";
/** Holds its run up until the file exists. */
const after = (file: string, then = ANSWER) => ({ command: `until [ -e ${file} ]; do sleep 0.05; done; ${then}` });
const withControllers = (...controller: unknown[]) => ({ ...ONE, sweep: { parameters: { controller } } });
const runsIn = (folder: string) => [...new Set(readCsv(folder, "traffic").map(({ run }) => Number(run)))];
const isAlive = (pid: string) => existsSync(`/proc/${pid.trim()}/exe`);

async function expectSameAsInTurn(experiment, path, jobs: number) {
  const both = [];
  for (const own of [jobs, 1]) {
    const seen: Progress[] = [];
    const results = await simulate(experiment, { out: path("out"), jobs: own, onProgress: (one) => seen.push(one) });
    both.push({ results, seen, files: contents(path("out")), names: readdirSync(path("out")) });
    rmSync(path("out"), { recursive: true });
  }
  expect(both[0]).toEqual(both[1]);
  return both[0];
}

test("several jobs give the files, rows and progress of one, whatever becomes of the inputs meanwhile", async () => {
  const experiment = {
    ...BURSTY,
    duration: "2s",
    nodes: { ...BURSTY.nodes, tv: { slice: "media", trace: "walk.csv", doppler: 5 } },
    sweep: { seeds: 2, parameters: { "cells.cell0": [{}, { radio: "nr" }, { scheduler: "mine.mjs" }] } },
  };
  const path = scratch({
    "e.yaml": JSON.stringify(experiment),
    "walk.csv": "time_s,cinr_db\n0,25\n1,15\n",
    "mine.mjs": "export const createSliceScheduler = () => ({ divide: (claims) => claims.map(() => NaN) });",
  });
  const loaded = loadExperiment(path("e.yaml"));
  for (const name of ["e.yaml", "walk.csv"]) writeFileSync(path(name), "changed");
  const { results, files } = await expectSameAsInTurn(loaded, path, 3);
  expect(results.runs.map(({ run }) => run)).toEqual([1, 2, 3, 4, 5, 6]);
  expect(results.notes).toContainEqual(expect.stringContaining("granted NaN"));
  expect(Object.keys(files)).toEqual(expect.arrayContaining(["packets.csv", "cqi.csv", "plots/2/goodput.svg"]));
});

test("replays name their inputs as they would have, although a later run finishes first", async () => {
  const path = scratch();
  const tracing = (folder: string) => {
    mkdirSync(path(folder));
    writeFileSync(path(folder, "walk.csv"), `time_s,cinr_db\n0,${10 + folder.length}\n`);
    return `sed -u 's#.*#${JSON.stringify({ nodes: { phone: { trace: `${folder}/walk.csv` } } })}#'`;
  };
  const experiment = withControllers(
    after("go", tracing("a")),
    { command: tracing("bb") },
    { command: `touch go; ${ANSWER}` },
  );
  const { files } = await expectSameAsInTurn(loadExperiment(experiment, { folder: path() }), path, 2);
  expect(files["replay-2.yaml"]).toContain("inputs/2-walk.csv");
});

test("a failure lets earlier runs finish, keeps later ones that have, and stops the rest", async () => {
  const path = scratch();
  const experiment = withControllers(after("failed"), after("begun", "touch failed; exit 3"), "none", {
    command: "echo $$ >pid; touch begun; sleep 600",
  });
  const error = await simulate(experiment, { folder: path(), out: path("out"), jobs: 3 }).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(IncompleteExperiment);
  expect(error.message).toMatch(/ended with status 3.*2 of 4 runs are in/);
  expect(error.results.runs.map(({ run }) => run)).toEqual([1, 3]);
  expect(runsIn(path("out"))).toEqual([1, 3]);
  expect(readdirSync(path("out")).filter((name) => name.startsWith("."))).toEqual([]);
  await expect.poll(() => isAlive(readFileSync(path("pid"), "utf8"))).toBe(false);
});

test("a worker's refusal has its line, and a worker that is killed fails its run", async () => {
  const text = JSON.stringify(
    { ...ONE, sweep: { parameters: { "cells.cell0.scheduler": ["nvs", "empty.mjs"] } } },
    null,
    1,
  );
  const path = scratch({ "e.yaml": text, "empty.mjs": "" });
  const [inTurn, apart] = await Promise.all([1, 2].map((jobs) => simulate(path("e.yaml"), { jobs }).catch(String)));
  expect(apart).toMatch(/e.yaml, line \d+, .*1 of 2 runs/);
  expect(apart).toBe(inTurn);
  const killing = withControllers("none", { command: `[ $PPID = ${process.pid} ] || kill -9 $PPID` });
  await expect(simulate(killing, { jobs: 2 })).rejects.toThrow(/run 2 ended with SIGKILL.*1 of 2 runs/);
});

test.each(["SIGINT", "SIGKILL"])(
  "%s leaves no worker or controller, and Ctrl-C loses no finished run",
  async (name) => {
    const stuck = { command: "echo $PPID >worker; echo $$ >controller; touch begun; sleep 600" };
    const path = scratch({ "e.yaml": JSON.stringify(withControllers({ command: "cat >/dev/null" }, "none", stuck)) });
    const args = [MAIN, "simulate", "e.yaml", "--jobs", "2", "--out", "out"];
    const command = spawn(process.execPath, args, { cwd: path(), stdio: "ignore", detached: true });
    await expect.poll(() => existsSync(path("begun"))).toBe(true);
    // A terminal signals the whole group.
    process.kill(name === "SIGINT" ? -command.pid : command.pid, name);
    await once(command, "exit");
    if (name === "SIGINT") expect([command.exitCode, runsIn(path("out"))]).toEqual([1, [2]]);
    for (const file of ["worker", "controller"])
      await expect.poll(() => isAlive(readFileSync(path(file), "utf8"))).toBe(false);
  },
);

test("unless jobs are given, a controller's runs take turns in this process, however long they are", async () => {
  const path = scratch();
  const controller = { command: `echo $PPID >>parents; [ $AIRSLICE_SEED != 1 ] || sleep 1.5; ${ANSWER}` };
  await simulate({ ...ONE, controller }, { folder: path(), seeds: 8 });
  expect(readFileSync(path("parents"), "utf8")).toBe(`${process.pid}\n`.repeat(8));
});

test.each([0, 1.5, "2", 1000])("%j is no number of jobs", async (jobs) => {
  await expect(simulate(ONE, { jobs })).rejects.toThrow("is no number of jobs");
});
