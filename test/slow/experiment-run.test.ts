import { once } from "node:events";
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { afterEach, beforeAll, expect, onTestFinished, test, vi } from "vitest";
import { parse } from "yaml";
import { run, simulate } from "#libs/experiment";
import {
  burstyTrace,
  EXAMPLES_FOLDER,
  expectToCarry,
  expectWithinPercent,
  means,
  readCsv,
  scratch,
  UDP_MIX,
} from "../support/experiments.js";
import { sharedRig } from "../support/rig.js";

const rig = sharedRig();
const ONE = "duration: 1s\nslices: { lab: {} }\nnodes: { phone: { slice: lab } }\n";

async function state() {
  const { slices, nodes, cells } = rig.api;
  return {
    ...(await slices.listSlices({})),
    ...(await nodes.listNodes({})),
    cells: (await cells.listCells({})).cells.map(({ name, frame, settings }) => ({ name, frame, settings })),
  };
}

let found: Awaited<ReturnType<typeof state>>;
beforeAll(async () => {
  vi.stubEnv("AIRSLICE_HOME", rig.home).stubEnv("AIRSLICE_TOKEN", "");
  await rig.api.cells.configureCell({ cell: "cell0", settings: { txPowerDbm: 33 } });
  found = await state();
});
afterEach(async () => expect(await state(), "the testbed is as it was found").toEqual(found));

async function carryOut(experiment: string, mode = run, files = {}) {
  const path = scratch({ "e.yaml": experiment, ...files });
  return mode(path("e.yaml"), { out: path("out") });
}

test("UDP agrees with the simulation within 3%", async ({ skip }) => {
  const delivered = (result) =>
    Object.fromEntries(Object.entries(means(result, "loss")).map(([name, loss]) => [name, 100 - loss]));
  const [real, simulated] = [await carryOut(UDP_MIX), await carryOut(UDP_MIX, simulate)];
  skip(real.notes.length > 0, `no simulation agrees with a machine that falls behind: ${real.notes}`);
  expectWithinPercent(delivered(real), delivered(simulated), 3);
  expect(means(real, "delay")["near downlink"]).toBeGreaterThan(20);
});

test("real packets follow capacity traces", async ({ skip }) => {
  const [down, up] = [burstyTrace(1), burstyTrace(2)];
  const experiment = `duration: 8s
slices: { lab: { queue: tail-drop } }
nodes: { phone: { slice: lab, trace: down, uplink_trace: up } }
traffic: { load: { type: udp, nodes: phone, rate: 40M, direction: both } }`;
  const { folder, notes } = await carryOut(experiment, run, { down: down.text, up: up.text });
  skip(
    notes.some((note) => /too busy|fell behind/.test(note)),
    "the machine was too busy",
  );
  const rows = readCsv(folder, "traffic");
  for (const [way, { packets }] of [
    ["downlink", down],
    ["uplink", up],
  ] as const) {
    const own = rows.filter(({ direction }) => direction === way).map((row) => Number(row.goodput_mbps));
    // A busy machine delivers late, so the seconds are summed up to the outage, and after it.
    const inHalves = (values: number[]) =>
      [values.slice(0, 5), values.slice(5)].map((half) => half.reduce((a, b) => a + b));
    expectToCarry(inHalves(own), inHalves(packets));
    expect(own[4], "the outage").toBeLessThan(0.12);
  }
});

test("commands run where and when they are told, and their failure fails the experiment", async () => {
  const result = await carryOut(`${ONE}traffic:
  greet: { type: command, nodes: phone, in: slice, command: 'echo "$(hostname) $NODE $SLICE_IP $NODE_IP"' }
  fails: { type: command, nodes: phone, command: 'echo no >&2; exit 3' }
  allowed: { type: command, nodes: phone, command: 'exit 1' }
  endless: { type: command, nodes: phone, command: 'sleep 600', stop: 500ms }
  upload: { type: tcp, nodes: phone, direction: uplink }
expect: [{ metric: exit_status, traffic: allowed, at_most: 1 }]
`);
  const output = (name: string) => readFileSync(join(result.folder, "commands", name), "utf8");
  expect([output("1.greet.phone.stdout"), output("1.fails.phone.stderr")]).toEqual([
    "lab phone 10.1.0.1 10.1.0.2\n",
    "no\n",
  ]);
  const statuses = Object.fromEntries(readCsv(result.folder, "commands").map((row) => [row.traffic, row.exit_status]));
  expect(statuses).toEqual({ greet: "0", fails: "3", allowed: "1", endless: "" });
  expect(result.points[0].expectations.filter(({ met }) => !met)).toMatchObject([{ subject: "fails", mean: 3 }]);
  expect(means(result, "goodput")["upload uplink"]).toBeGreaterThan(0.1);
});

test("both modes refuse a guarantee that does not fit in the same words", async () => {
  const greedy = ONE.replace("{}", "{ classes: { v: { flows: [{ type: ugs, max_rate: 1M }] } }, install: v }")
    .replace("slice: lab", "slice: lab, cinr: 20")
    .concat("timeline: [{ at: 100ms, slices: { lab: { share: 10 } } }]\n");
  const refusal = (mode?) => carryOut(greedy, mode).catch(({ message }) => message.replace(/^.*?, line/, "line"));
  const real = await refusal();
  expect(real).toMatch(/^line 4, .*guarantees need [\d.]+ uplink slots .* at 16qam-1\/2.*keep a larger share/);
  expect(await refusal(simulate)).toBe(real);
});

test("the download example gives curl its half of the cell with slicing, and much less without", async () => {
  const out = scratch()("out");
  const results = await run(join(EXAMPLES_FOLDER, "download/download.yaml"), { out });
  expect(results.points.flatMap(({ expectations }) => expectations).filter(({ met }) => !met)).toEqual([]);
  expect(readCsv(join(out, "files/1/phone"), "downloads")[0]).toMatchObject({ bytes: `${2 ** 20}` });
});

test("Ctrl-C cleans up", async () => {
  const traffic = "traffic: { load: { type: udp, nodes: phone, rate: 1M } }\n";
  const path = scratch({ "e.yaml": `${ONE.replace("1s", "60s")}${traffic}cells: { a: { bandwidth: 5 }, b: {} }` });
  const child = rig.spawn(["run", path("e.yaml"), "--out", path("out")]);
  const ended = Promise.all([text(child.stderr), once(child, "close")]);
  const packets = async () =>
    (await rig.api.cells.listCells({})).cells.find(({ run }) => run)?.report?.stations[0]?.downlink?.packets ?? 0;
  await expect.poll(packets).toBeGreaterThan(0);
  child.kill("SIGINT");
  expect((await ended)[0]).toMatch(/airslice: interrupted\n$/);
  expect([child.exitCode, existsSync(path("out"))]).toEqual([1, false]);
});

test("a program's own connection is used, and stays open", async () => {
  vi.stubEnv("AIRSLICE_HOME", scratch()());
  onTestFinished(() => void vi.stubEnv("AIRSLICE_HOME", rig.home));
  const kinds: string[] = [];
  const { runs } = await run(parse(ONE), { testbed: rig.api, onProgress: ({ kind }) => kinds.push(kind) });
  expect(kinds).toEqual(["run"]);
  expect(runs[0]?.links).toMatchObject([{ node: "phone", cell: "cell0", cinrDb: 30 }]);
});
