import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { beforeAll, expect, test } from "vitest";
import { execInNode } from "#libs/client";
import { run, simulate } from "#libs/experiment";
import { means, scratch } from "../support/experiments.js";
import { type Pair, refusal, sharedRig } from "../support/rig.js";

const rig = sharedRig();
const ONE = { duration: "1s", slices: { lab: {} }, nodes: { phone: { slice: "lab" } } };
let [ada, bob] = [];
let resident: Pair;

async function state() {
  const { slices, nodes, cells, runs } = rig.api;
  const names = (list) => list.map(({ name, msid }) => name ?? msid);
  return [
    names((await slices.listSlices({})).slices),
    names((await nodes.listNodes({})).nodes),
    names((await cells.listCells({})).cells),
    (await runs.listRuns({})).runs,
  ];
}
const AS_FOUND = [["lab"], ["02:a5:00:64:00:01"], ["cell0"], []];

async function asAda() {
  const profile = join(rig.home, "profile.json");
  writeFileSync(profile, JSON.stringify({ api: (await rig.json("status")).api }));
  const { token } = await rig.api.auth.login({ user: "ada", password: "ada's password" });
  return { AIRSLICE_HOME: scratch()(), AIRSLICE_PROFILE: profile, AIRSLICE_TOKEN: token };
}

beforeAll(async () => {
  [ada, bob] = [await rig.user("ada"), await rig.user("bob")];
  resident = await rig.pair("lab", { percent: 90, as: bob });
});

test("two users run one file at once beside a slice of its name, and get what a simulation gets", async () => {
  // Its guarantee needs its whole share, and it changes the frame; and the resident's cell has 10% left.
  const experiment = {
    duration: "2s",
    cells: { cell0: { bandwidth: 5 } },
    slices: {
      lab: {
        classes: { call: { flows: [{ type: "ugs", direction: "downlink", max_rate: "1500k", dst_port: 9 }] } },
        install: "call",
      },
    },
    nodes: { phone: { slice: "lab", cinr: 20 } },
    traffic: { load: { type: "udp", nodes: "phone", rate: "8M" } },
    timeline: [{ at: "1s", cells: { cell0: { power: 30 } }, nodes: { phone: { cinr: 24 } } }],
  };
  const [simulated, ...real] = await Promise.all([
    simulate(experiment),
    ...[ada, bob].map((testbed) => run(experiment, { testbed })),
  ]);
  for (const results of real) {
    expect(results.runs[0].links.at(-1)).toMatchObject({
      cell: "cell0",
      cinrDb: 24,
      mcs: simulated.runs[0].links.at(-1).mcs,
    });
    expect(means(results, "airtime")["lab downlink"]).toBeGreaterThan(85);
  }
  expect(await state()).toEqual(AS_FOUND);
  expect((await bob.radio.getSliceResource({ slice: resident.name })).cells).toMatchObject([
    { cell: "cell0", frame: { bandwidthKhz: 10_000 } },
  ]);
});

test("a run stays within its owner's limits, and runs no code in the emulator", async () => {
  await rig.json("user limit bob --run-nodes 2 --run-cells 1 --run-seconds 5");
  const path = scratch({ "mine.mjs": readFileSync("docs/examples/best-channel-first.mjs") });
  for (const [change, cause] of [
    [{ nodes: { phone: { slice: "lab", count: 3 } } }, "needs 3 nodes, and a run of bob's may have 2"],
    [{ cells: { a: {}, b: {} } }, "needs 2 cells"],
    [{ duration: "6s" }, "needs 6 seconds"],
    [{ cells: { a: { scheduler: path("mine.mjs") } } }, "only an administrator"],
  ])
    await expect(run({ ...ONE, ...change }, { testbed: bob })).rejects.toThrow(cause);
  await rig.json("user limit bob --runs 0");
  await expect(run(ONE, { testbed: bob })).rejects.toThrow("may have 0 runs");
  expect(await state()).toEqual(AS_FOUND);
});

test("a run is closed to others, and is cleared away once its command is killed", async () => {
  const path = scratch({ "e.yaml": JSON.stringify({ ...ONE, duration: "10min" }) });
  const child = rig.spawn(["run", path("e.yaml"), "--out", path("out")], await asAda());
  await expect.poll(async () => (await ada.slices.listClients({})).clients).toMatchObject([{ ready: true }]);
  const [{ id, column }] = (await ada.runs.listRuns({})).runs;
  const [{ msid }] = (await ada.slices.listClients({})).clients;
  expect((await bob.runs.listRuns({})).runs).toEqual([]);
  for (const call of [
    bob.runs.endRun({ run: id }),
    bob.slices.createSlice({ name: "guest", run: id }),
    bob.channel.setChannel({ msids: [msid], cinrDb: 0 }),
    execInNode(bob, { x: column, y: 1 }, ["true"]),
  ].map(refusal))
    expect(await call).toBe("NOT_OWNER");
  expect(
    await refusal(bob.channel.setChannel({ msids: [resident.msid], channel: { cell: `${id}-cell0`, cinrDb: 30 } })),
  ).toBeDefined();
  child.kill("SIGKILL");
  await expect.poll(state, { timeout: 60_000 }).toEqual(AS_FOUND);
});

test("a run that an administrator ends says so", async () => {
  const path = scratch({ "e.yaml": JSON.stringify({ ...ONE, duration: "10min" }) });
  const child = rig.spawn(["run", path("e.yaml"), "--out", path("out")], await asAda());
  const ended = Promise.all([text(child.stderr), once(child, "close")]);
  await expect.poll(async () => (await ada.slices.listClients({})).clients).toMatchObject([{ ready: true }]);
  const [{ id, owner }] = await rig.json("runs list");
  await rig.json(`runs end ${id}`);
  expect([owner, (await ended)[0], child.exitCode]).toEqual([
    "ada",
    expect.stringMatching(/airslice: .*there is no/),
    1,
  ]);
  expect(await state()).toEqual(AS_FOUND);
});

test("a user sets their own node's channel, for as long as it is theirs", async () => {
  const cinrDb = async () => (await rig.api.channel.listChannels({})).channels[0].cinrDb.cell0;
  expect(await refusal(ada.channel.setChannel({ msids: [resident.msid], cinrDb: 9 }))).toBe("NOT_OWNER");
  await bob.channel.setChannel({ msids: [resident.msid], cinrDb: -5 });
  expect(await cinrDb()).toBe(-5);
  await bob.slices.deleteClient({ msid: resident.msid });
  await expect.poll(cinrDb).toBe(30);
});
