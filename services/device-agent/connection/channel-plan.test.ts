import { expect, test } from "vitest";
import type { Sighting } from "#libs/air";
import { cellApi, NodeSettingsRecord } from "#libs/contracts";
import { type Channel, ControlType, formatChannel, words } from "#libs/i2400m";
import { Bench, cell, deviceMessage } from "../../../test/support/bench.js";
import { parsePlan, planForCells } from "./channel-plan.js";

const at = (mhz: number, widthMhz = 10): Channel => ({ frequencyKhz: 1000 * mhz, bandwidthKhz: 1000 * widthMhz });
const listed = ({ frequencyKhz, bandwidthKhz }: Channel, driver = "emulated") =>
  cellApi.Cell.fromPartial({ driver, settings: { frequencyKhz }, frame: { bandwidthKhz } });
const [FIRST, SECOND] = ["02:a5:ff:00:00:01", "02:a5:ff:00:00:02"];
const serving = (bench: Bench) => bench.manager.objects().services[0]?.servingBaseStation;

/** As in a testbed, the air changes before the node hears of it. */
async function setCells(bench: Bench, ...cells: Sighting[]) {
  bench.air.cells = cells;
  bench.air.reconsider();
  await bench.clock.elapse(0);
  bench.setDefaultPlan(
    planForCells(
      cells.map((heard) => listed(heard)),
      "emulated",
    ),
  );
  await bench.clock.elapse(0);
}

test("the default plan has the cells that an adapter could hear, and NEC's channel", () => {
  const nec = cellApi.Cell.fromPartial({ driver: "nec", frame: { bandwidthKhz: 5000 } });
  const cells = [listed(at(400, 7.5)), listed(at(400, 7)), nec];
  const plan = (adapter: "emulated" | "real") => planForCells(cells, adapter).map(formatChannel).join();
  expect(plan("emulated")).toBe("400/7,2590/10,400/5,400/8.75,400/10");
  expect(plan("real")).toBe("2590/5,2590/10");
  expect(planForCells([], "real")).toEqual([at(2590)]);
});

test("a user's plan is checked, and each refusal names its cause", () => {
  expect(parsePlan([at(2600, 0), at(2600), at(3500, 3.5)])).toEqual([at(2600), at(3500, 3.5)]);
  expect(() => parsePlan([at(2.59)])).toThrow("2.59 MHz is out of range");
  expect(() => parsePlan([at(2590, 7.5)])).toThrow(/no bandwidth of 7.5 MHz.*2590\/7$/);
  expect(() => parsePlan(Array(33).fill(at(2590)))).toThrow("at most 32");
});

test("settings that were stored without a plan follow the cells", async () => {
  // device: { reorder, boot_barkers: "hw", watchdog, radio }
  const stored = NodeSettingsRecord.decode(Buffer.from("120a10011a02687728013001", "hex"));
  const bench = await Bench.started({ stored });
  expect(bench.status).toMatchObject({ carrier: true, settings: { channels: [] }, channelPlan: [at(2590)] });
});

test.for([at(400, 5), at(3550.125, 7.5), at(6000, 8.75)])("a node follows its cell to %j at once", async (channel) => {
  const bench = await Bench.started();
  await setCells(bench, cell(FIRST, 30, channel));
  expect([bench.isConnected, bench.air.joins.length]).toEqual([true, 2]);
  expect(bench.manager.objects().services[0]?.baseStations).toMatchObject([
    { frequencyKhz: channel.frequencyKhz, channel: Math.round(channel.frequencyKhz / 250) },
  ]);
});

test("a connection outlasts a change of bandwidth, and moves to a new cell on a new frequency", async () => {
  const bench = await Bench.started();
  await setCells(bench, cell(FIRST, 20));
  await setCells(bench, cell(FIRST, 20, at(2590, 5)));
  await setCells(bench, cell(SECOND, 30, at(2610)), cell(FIRST, 20, at(2590, 5)));
  expect([serving(bench), bench.air.joins.length]).toEqual([SECOND, 1]);
});

test("a node with its own plan scans, enters and hands over only on that", async () => {
  const bench = await Bench.started();
  await bench.configure({ channels: [at(2590)] });
  await setCells(bench, cell(SECOND, 30, at(2610)), cell(FIRST, 20));
  await bench.settle(bench.manager.scan());
  expect(bench.manager.objects().services).toMatchObject([
    { servingBaseStation: FIRST, baseStations: [{ id: FIRST }] },
  ]);

  await bench.configure({ channels: [at(2610, 5)] });
  await bench.clock.elapse(5000);
  expect(bench.station.summary().reason).toContain("no base station answers on 2610/5 MHz");
  await bench.configure({ channels: [at(2590)] });
  expect(serving(bench)).toBe(FIRST);
  await bench.configure({ channels: [] });
  expect(serving(bench)).toBe(SECOND);
});

test("an adapter that refuses a plan while connected keeps its link, unless the plan rules the cell out", async () => {
  const bench = await Bench.started();
  bench.air.reconsider = () => {};
  const refusal = deviceMessage({ type: 1, bytes: words(ControlType.setScanParameters, 0x0100, 3) });
  const isReply = (bytes: Buffer) => bytes.includes(words(ControlType.setScanParameters));
  bench.tamper = (bytes) => [bench.air.terminal && isReply(bytes) ? refusal : bytes];
  await bench.configure({ channels: [at(2590), at(2600)] });
  await bench.clock.elapse(0);
  expect([bench.isConnected, bench.air.joins.length, bench.log]).toEqual([true, 1, expect.stringContaining("refused")]);
  await bench.configure({ channels: [at(2600)] });
  await bench.clock.elapse(5000);
  expect([bench.air.terminal, bench.status.boots]).toEqual([undefined, 1]);
});

test("a plan longer than the firmware holds is scanned in parts, with and without a connection", async () => {
  const bench = await Bench.started();
  const cells = Array.from({ length: 70 }, (_, index) => cell(`00:00:${10 + index}:00:00:01`, 20, at(3000 + index)));
  const best = cell("00:00:aa:00:00:01", 30, at(5000));
  await setCells(bench, ...cells.slice(0, 40), best, ...cells.slice(40));
  expect(serving(bench)).toBe(best.baseStationId);
  await bench.settle(bench.manager.scan());
  expect(bench.manager.objects().services.flatMap(({ baseStations }) => baseStations)).toHaveLength(71);
  expect([serving(bench), bench.air.joins.length]).toEqual([best.baseStationId, 2]);
  await bench.settle(bench.manager.connect("00:00:79"));
  expect(serving(bench)).toBe("00:00:79:00:00:01");
});
