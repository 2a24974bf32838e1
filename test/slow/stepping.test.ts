import { once } from "node:events";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import { run, simulate, step } from "#libs/experiment";
import { BURSTY, near, readCsv, scratch } from "../support/experiments.js";
import { refusal, sharedRig } from "../support/rig.js";

// These hold on a busy machine too: they compare airtime and what was offered, and no delays.

const rig = sharedRig();
const call = { flows: [{ type: "ugs", direction: "downlink", max_rate: "1M", dst_port: 9 }] };
const TWO = {
  duration: "10min",
  interval: "50ms",
  cells: { cell0: { bandwidth: 5 } },
  slices: { a: { share: 70, classes: { call } }, b: { share: 30 } },
  nodes: { car: { slice: "a", cinr: 12 }, bus: { slice: "b", cinr: 12 } },
  traffic: { load: { type: "udp", nodes: ["car", "bus"], rate: "4M" }, echo: { type: "ping", nodes: "bus" } },
};

async function expectNoRun() {
  expect([(await rig.api.runs.listRuns({})).runs, (await rig.api.slices.listSlices({})).slices]).toEqual([[], []]);
}

test("with real packets the clock does not wait, an action says how late it was, and a refused one is taken back whole", async () => {
  const stepper = await step(TWO, { real: true, testbed: rig.api, out: scratch()("out") });
  const airtimeOfA = () =>
    expect.poll(async () => (await stepper.step()).slices.a.downlink.airtimePercent, { interval: 300 });
  await airtimeOfA().toEqual(near(70, 0.03));

  const { timeS } = stepper.observation;
  await sleep(500);
  const late = await stepper.step({ slices: { a: { share: 20 }, b: { share: 80 } } });
  expect(late.lateMs).toBeGreaterThanOrEqual(500);
  expect(late.timeS - timeS).toBeGreaterThanOrEqual(0.5);
  await airtimeOfA().toEqual(near(20, 0.05));

  const slices = { a: { share: 5, mcs: "qpsk-1/2", install: "call" }, b: { share: 95 } };
  const before = stepper.observation;
  const refused = await stepper.step({
    cells: { cell0: { delay: 9 } },
    nodes: { bus: { cinr: 30, share: 50 } },
    slices,
  });
  expect(refused).toEqual({
    ...before,
    notes: undefined,
    error: expect.stringMatching(/^slices.a.install: .*raise the share/),
  });
  await airtimeOfA().toEqual(near(20, 0.05));
  expect(stepper.observation.nodes).toMatchObject({ car: { mcs: before.nodes.car.mcs }, bus: { cinrDb: 12 } });
  const { id } = (await rig.api.slices.listSlices({})).slices.find(({ name }) => name === "b");
  expect((await rig.api.radio.getSliceResource({ slice: id })).cells[0].delayMs).toBe(0);
  expect((await rig.api.radio.getAllClientsInfo({ slice: id })).clients[0].allotment.asked).toBeUndefined();

  const results = await stepper.close();
  await expectNoRun();
  expect(readCsv(results.folder, "traffic").filter((row) => Number(row.lost) < 0)).toEqual([]);
  const replay = await simulate(join(results.folder, "experiment.yaml"));
  expect(replay.notes).toEqual([expect.stringContaining("recorded by run")]);
  const replayed = replay.runs[0].airtime.filter(({ slice, direction }) => slice === "a" && direction === "downlink");
  expect([replayed[4].airtimePercent, replayed.at(-1).airtimePercent]).toEqual([near(70, 0.1), near(20, 0.15)]);
});

test("the command begins a new run at a reset, ends one while its caller thinks, and cleans up when its input closes", async () => {
  const path = scratch({ "e.yaml": JSON.stringify({ ...TWO, duration: "2s" }) });
  const child = rig.spawn(["step", path("e.yaml"), "--real"]);
  const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
  const answer = async (line: string) => {
    child.stdin.write(line);
    return JSON.parse((await lines.next()).value);
  };
  expect(await answer("")).toMatchObject({ timeS: 0, done: false });
  await expect.poll(async () => (await rig.api.runs.listRuns({})).runs).toEqual([]);
  const last = await answer('{"slices": {"a": {"share": 1}}}\n');
  expect(last.error).toBeUndefined();
  expect(last).toMatchObject({
    timeS: 2,
    done: true,
    notes: expect.arrayContaining([expect.stringContaining("no answer from 0s")]),
  });
  expect(await answer('{"reset": 2}\n')).toMatchObject({ timeS: 0, done: false });
  child.stdin.end();
  expect(await once(child, "close")).toEqual([0, null]);
  await expectNoRun();
});

test("both modes are offered the same bursty traffic, and real web transfers complete", async () => {
  const path = scratch();
  const [real, simulated] = [
    await run(BURSTY, { testbed: rig.api, out: path("run") }),
    await simulate(BURSTY, { out: path("simulate") }),
  ];
  const offered = ({ folder }) =>
    readCsv(folder, "packets")
      .map((row) => `${row.traffic} ${row.node} ${row.direction} ${row.number} ${row.bytes}`)
      .sort();
  expect(offered(real)).toEqual(offered(simulated));
  expect(readCsv(real.folder, "packets").filter((row) => row.lost === "0").length).toBeGreaterThan(
    0.8 * offered(real).length,
  );
  for (const name of ["pages", "posts", "film"]) {
    const firstOf = ({ runs }) =>
      runs[0].transfers.filter((row) => row.traffic === name && row.node !== "laptop-2").slice(0, 2);
    expect(firstOf(real).map(({ bytes }) => bytes)).toEqual(firstOf(simulated).map(({ bytes }) => bytes));
    if (name !== "film") for (const { completionMs } of firstOf(real)) expect(completionMs).toBeGreaterThan(10);
  }
});

test("a run takes vnts, and a slice's scheduler and priority", async () => {
  const { runs } = await run(
    {
      ...TWO,
      duration: "5s",
      interval: "1s",
      cells: { cell0: { bandwidth: 5, scheduler: "priority" } },
      slices: { a: { share: 70 }, b: { share: 30, priority: 1, scheduler: "max-rate" } },
      nodes: { ...TWO.nodes, near: { slice: "b", cinr: 20 } },
      traffic: { load: { type: "udp", nodes: ["car", "bus", "near"], rate: "8M" } },
      timeline: [{ at: "3s", cells: { cell0: { scheduler: "vnts" } } }],
    },
    { testbed: rig.api },
  );
  expect(runs[0].drops).toContainEqual(expect.objectContaining({ slice: "a", reason: "shaped" }));
  const [car, bus, close] = runs[0].links.filter(({ timeS }) => timeS === 3).map((row) => row.downlinkAirtimePercent);
  expect(close).toBeGreaterThan(5 * (car + bus));
});

test("a user chooses their slice's scheduler, which outlives a restart, but only an administrator its priority", async () => {
  const ada = await rig.user("ada");
  await rig.pair("mine", { as: ada });
  expect(await refusal(ada.radio.setSliceScheduling({ slice: "mine", priority: 1 }))).toBe("WRONG_ROLE");
  expect(await refusal(ada.radio.setSliceScheduling({ slice: "mine", scheduler: "fifo" }))).toBe("BAD_SCHEDULER");
  expect((await rig.cli("radio priority 3 --slice mine")).stdout).toBe(
    'mine: fair, priority 3 (not in cell0: it needs the scheduler "priority")\n',
  );
  await ada.radio.setSliceScheduling({ slice: "mine", scheduler: "max-rate" });
  await rig.json("cell set --scheduler priority");
  await rig.json("down");
  await rig.up();
  expect((await rig.cli("radio show --slice mine")).stdout).toMatch(/scheduler +max-rate, priority 3\n/);
  const inCell = async () =>
    (await rig.api.cells.listCells({})).cells[0].report?.stations[0]?.flows[0]?.flow.scheduling;
  await expect.poll(inCell).toEqual({ scheduler: "max-rate", priority: 3 });
});

test("several shares are set at once or not at all, within their owner's limit, and never another's", async () => {
  const bob = await rig.user("bob");
  await rig.json("user limit bob --airtime 50 --slices 2");
  for (const name of ["left", "right"]) await bob.slices.createSlice({ name });
  const set = (percents: Record<string, number>) =>
    bob.radio.setSliceShares({
      shares: Object.entries(percents).map(([slice, percent]) => ({ slice, share: { percent } })),
    });
  const inCell = async () =>
    Object.values((await rig.api.cells.listCells({})).cells[0].report.shares.slices)
      .map(({ percent }) => percent)
      .sort();
  await set({ left: 10, right: 40 });
  expect((await set({ left: 35, right: 15 })).allotments).toMatchObject([
    { grantedPercent: 35 },
    { grantedPercent: 15 },
  ]);
  expect(await inCell()).toEqual([15, 35]);
  expect(await refusal(set({ left: 1, right: 50 }))).toBe("OVER_LIMIT");
  expect(await refusal(set({ left: 1, mine: 1 }))).toBe(await refusal(bob.slices.getSlice({ slice: "mine" })));
  await rig.json("radio share 50 --slice mine");
  await rig.json("user limit bob --airtime 100");
  expect(await refusal(set({ left: 1, right: 50 }))).toBe("OVERBOOKED");
  expect(await inCell()).toEqual([15, 35, 50]);
});
