import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { Direction, SchedulingType, type Testbed } from "#libs/client";
import { Home } from "#libs/home";
import { ping, refusal, sharedRig } from "../support/rig.js";

const rig = sharedRig();
const cell = async () => (await rig.api.cells.listCells({})).cells[0];

async function destroyAll() {
  for (const { id } of (await rig.api.slices.listSlices({})).slices) await rig.api.slices.destroySlice({ slice: id });
}

test("a user's slices together are granted no more than their limit, with shares or without", async () => {
  const bob = await rig.user("bob");
  await rig.json("user limit bob --airtime 10");
  const granted = async (slice: string) => (await bob.radio.getSliceResource({ slice })).allotment?.grantedPercent;
  const inCell = async () => Object.values((await cell())?.report?.shares?.slices ?? {}).map(({ percent }) => percent);

  const b = await rig.pair("b", { as: bob });
  expect(await granted("b")).toBe(10);
  expect(await inCell()).toEqual([10]);
  // Idle airtime is still lent.
  await b.inSlice(ping(b.ip));
  const flood = () => b.inSlice(`ping -n -q -f -l 40 -s 1300 -w 2 ${b.ip}`);
  const airtime = async () => (await bob.radio.getSliceResource({ slice: "b" })).cells[0]?.uplink?.measuredPercent;
  await expect.poll(() => flood().then(airtime)).toBeGreaterThan(30);

  await bob.radio.setRadioResource({ slice: "b", share: { percent: 4 } });
  await bob.slices.createSlice({ name: "b2" });
  expect([await granted("b"), await granted("b2")]).toEqual([4, 6]);
  expect(await refusal(bob.radio.setRadioResource({ slice: "b2", share: { percent: 7 } }))).toBe("OVER_LIMIT");
  expect((await bob.radio.setRadioResource({ slice: "b" })).allotment).toMatchObject({
    grantedPercent: 5,
    limitPercent: 10,
  });

  // 500 kbit/s takes 10.75 of the uplink's 175 slots: within 10%, but not within this slice's half of it.
  const { flow } = await bob.radio.createServiceFlow({
    slice: "b",
    direction: Direction.BOTH,
    qos: { type: SchedulingType.UGS, maxSustainedKbps: 500 },
  });
  const classId = (await bob.radio.createServiceClass({ slice: "b", flowIds: [flow?.id ?? 0] })).serviceClass?.id;
  expect(await refusal(bob.radio.installServiceClass({ slice: "b", classId }))).toBe("GUARANTEE_DOES_NOT_FIT");

  await rig.json("user limit bob --airtime 30");
  await expect.poll(inCell).toEqual([15, 15]);
  await bob.radio.installServiceClass({ slice: "b", classId });

  const services = rig.connect({ token: readFileSync(new Home(rig.home).serviceTokenFile, "utf8").trim() });
  const sliceIds = (await bob.slices.listSlices({})).slices.map(({ id }) => id);
  const check = (percent: number) => refusal(services.radio.checkAirtimeLimit({ sliceIds, percent }));
  expect([await check(10), await check(14)]).toEqual(["BELOW_USE", undefined]);
  await bob.radio.setRadioResource({ slice: "b", share: { percent: 20 } });
  expect([await check(19), await check(20)]).toEqual(["BELOW_USE", undefined]);
});

test("the frame that a user sets lasts while their slice is the only one", async () => {
  await destroyAll();
  const ada = await rig.user("ada");
  const administrators = { bandwidthKhz: 10_000, downlinkSymbols: 35, uplinkSymbols: 12 };
  await rig.api.radio.setBandwidthUlDlRatio({ frame: administrators });
  const slots = (await cell())?.report?.downlinkSlots;
  const narrow = async (user: Testbed) => {
    await user.radio.setBandwidthUlDlRatio({ frame: { bandwidthKhz: 5000 } });
    await user.radio.setBandwidthUlDlRatio({ frame: { downlinkSymbols: 29, uplinkSymbols: 18 } });
    expect((await cell())?.frame).toEqual({ bandwidthKhz: 5000, downlinkSymbols: 29, uplinkSymbols: 18 });
  };
  const returns = () =>
    expect.poll(cell).toMatchObject({ frame: administrators, frameLoan: undefined, report: { downlinkSlots: slots } });

  await ada.slices.createSlice({ name: "a" });
  await narrow(ada);
  await rig.api.slices.createSlice({ name: "second" });
  await returns();
  await rig.api.slices.destroySlice({ slice: "second" });

  await narrow(ada);
  await rig.json("down");
  await rig.up();
  expect((await rig.cli("cell list")).stdout).toMatch(/5 MHz.*29:18.*a user's.*10 MHz.*35:12/);
  await rig.api.slices.destroySlice({ slice: "a" });
  await returns();
});

test("what an administrator sets meanwhile stays, and takes nothing from the user's choice", async () => {
  await destroyAll();
  const eve = await rig.user("eve");
  await rig.json("radio frame --bandwidth 10 --ratio 35:12");
  await eve.slices.createSlice({ name: "e" });
  await eve.radio.setBandwidthUlDlRatio({ frame: { bandwidthKhz: 5000 } });
  await rig.json("radio frame --ratio 29:18");
  expect(await cell()).toMatchObject({ frame: { bandwidthKhz: 10_000, downlinkSymbols: 29 }, frameLoan: undefined });
});
