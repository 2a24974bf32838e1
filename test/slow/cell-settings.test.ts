import { expect, test } from "vitest";
import { Mcs, waitForClients } from "#libs/client";
import { readCsv, scratch } from "../support/experiments.js";
import { refusal, sharedRig } from "../support/rig.js";

const rig = sharedRig();
const cell0 = async () => (await rig.api.cells.listCells({})).cells[0];

test("options set a cell, and a client's link follows them", async () => {
  const { slice, msid, position } = await rig.pair("lab", { cinrDb: 12 });
  const client = async () => (await rig.api.radio.getClientInfo({ slice, msid })).client;
  const set = await rig.json(
    "cell set --dl-profiles qpsk-1/2,none,16qam-1/2 --dl-repetition on --dl-thresholds qpsk-1/2=13.5 --arq off",
  );
  expect(set.settings.air.downlink.profiles).toEqual(["qpsk-1/2", "none", "16qam-1/2"]);
  await rig.json(`channel set ${position.x},${position.y} --cinr 12 --node-power 25`);
  expect(await client()).toMatchObject({
    downlink: { mcs: Mcs.QPSK_1_2, repetition: 2 },
    uplinkCinrDb: 9,
    flows: [{ qos: { arq: false } }, { qos: { arq: false } }],
  });
  expect((await rig.cli("cell show cell0")).stdout).toMatch(
    /^dl-profiles +qpsk-1\/2,none,16qam-1\/2$.*qpsk-1\/2x2 +qpsk-1\/2 /ms,
  );

  await rig.api.radio.setFixedMcs({ slice, mcs: Mcs.QPSK_3_4 });
  expect((await client())?.mcsNotEnforced).toContain("not among the profiles of cell0's downlink");
  await rig.json("cell set --ul-profiles qpsk-1/2");
  expect(await refusal(rig.api.radio.setFixedMcs({ slice, mcs: Mcs.QAM64_5_6 }))).toBe("NOT_A_PROFILE");

  const before = (await cell0())?.settings;
  for (const options of ["--harq on --arq-block 3", "--preset lte", "--arq maybe"])
    expect(await rig.cli(`cell set ${options}`)).toMatchObject({ status: 1 });
  await rig.json("down");
  await rig.up();
  await waitForClients(rig.api, slice, [msid]);
  expect((await cell0())?.settings).toEqual(before);
  expect((await client())?.uplinkCinrDb).toBe(9);
  await rig.json("slice destroy lab");
});

test("the owner of the only slice borrows the settings, and the administrator's come back", async () => {
  const ada = await rig.user("ada");
  const { settings, frame } = await rig.json("cell set --preset default --harq on").then(cell0);
  expect(await refusal(ada.cells.configureCell({ settings: { preset: "nec" } }))).toBe("CELL_IS_SHARED");
  await ada.slices.createSlice({ name: "mine" });
  await ada.cells.configureCell({ settings: { preset: "nec" } });
  await ada.cells.setParameters({ values: { arq: "1", bs_tx_power: "30" } });
  for (const kept of [{ scheduler: "none" }, { delayMs: 5 }, { baseStationId: "02:00:00:00:00:09" }])
    expect(await refusal(ada.cells.configureCell({ settings: kept }))).toBe("WRONG_ROLE");

  await rig.json("cell set --delay 7");
  expect(await cell0()).toMatchObject({
    frame: { downlinkSymbols: 35 },
    settings: { networkId: 51, txPowerDbm: 30, delayMs: 7, air: { arq: true, harq: false } },
  });
  expect((await rig.cli("cell list")).stdout).toContain("a user's settings");

  await rig.api.slices.createSlice({ name: "second" });
  await expect
    .poll(cell0)
    .toMatchObject({ frame, settings: { ...settings, delayMs: 7 }, frameLoan: undefined, settingsLoan: undefined });
  expect(await refusal(ada.cells.setParameters({ values: { arq: "0" } }))).toBe("CELL_IS_SHARED");
  expect((await ada.cells.getParameters({ name: "la_ul" })).parameters).toMatchObject([{ current: "1" }]);
});

test("an experiment's keys mean the same in a run as in a simulation, and again from its resolved file", async () => {
  const path = scratch({
    "e.yaml": `
duration: 4s
cells:
  cell0: { preset: nec, dl_profiles: [qpsk-1/2, 64qam-2/3], dl_thresholds: { 64qam-2/3: 26 }, harq: true, arq: off }
slices: { lab: {} }
nodes:
  near: { slice: lab, node_power: 20 }
  far: { slice: lab, cinr: 8.5 }
traffic: { load: { type: udp, nodes: near, rate: 12M } }
timeline: [{ at: 2s, cells: { cell0: { dl_adaptation: off, frequency: 3500000 } } }]
`,
  });
  for (const [mode, file, out] of [
    ["simulate", "e.yaml", "first"],
    ["run", "first/experiment.yaml", "second"],
  ]) {
    await rig.json([mode, path(file), "--out", path(out)]);
    const mcsOf = (node) => readCsv(path(out), "links").flatMap((row) => (row.node === node ? row.mcs : []));
    expect([mcsOf("near"), mcsOf("far")].map((all) => [all[0], all[3]])).toEqual([
      ["64qam-2/3", "qpsk-1/2"],
      ["qpsk-1/2x4", "qpsk-1/2"],
    ]);
    expect(Number(readCsv(path(out), "traffic")[3]?.goodput_mbps)).toBeCloseTo(2, 0);
  }
});
