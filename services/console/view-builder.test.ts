import { expect, test } from "vitest";
import { channelApi, Direction, Mcs, radioApi, sliceApi } from "#libs/contracts";
import { noiseFloorDbm, pathLossDb } from "../../libs/air/channel/propagation.js";
import { eventsBetween } from "./page/events.js";
import { viewOf } from "./view-builder.js";

const CELL = {
  cell: "cell0",
  frame: { bandwidthKhz: 10_000, downlinkSymbols: 29, uplinkSymbols: 18 },
  xM: 100,
  txPowerDbm: 40,
  frequencyKhz: 2_590_000,
  downlinkSlots: 400,
  uplinkSlots: 200,
};

const report = (unixMs: number, clients, cell = {}) =>
  radioApi.WatchLinkReportsResponse.fromPartial({ unixMs, clients, cells: [{ ...CELL, ...cell }] });

function view(reports: Record<string, { latest; before? }>, more = {}) {
  const bySlice = Object.entries(reports);
  return viewOf({
    unixMs: 0,
    user: "ada",
    isAdministrator: false,
    slices: bySlice.map(([id]) => sliceApi.Slice.fromPartial({ id, name: id })),
    clients: bySlice.flatMap(([sliceId, { latest }]) =>
      latest.clients.map(({ msid, cell }) =>
        sliceApi.Client.fromPartial({ sliceId, msid, ready: cell !== "", reason: "why" }),
      ),
    ),
    nodes: [],
    channels: [],
    cells: [],
    reports: new Map(bySlice),
    faults: [],
    ...more,
  });
}

test("goodput is the growth of the counters, which may start again, and delay counts by packets", () => {
  const client = (msid, packets, queueDelayMs) => ({
    msid,
    downlink: { packets, bytes: 1000 * packets, queueDelayMs },
  });
  const before = report(0, [client("a", 1000, 5), client("b", 9000, 5)]);
  const latest = report(2000, [client("a", 1300, 10), client("b", 100, 50)]);
  expect(view({ lab: { latest, before } }).slices[0].radio.traffic).toEqual({
    downlink: { goodputMbps: 1.6, delayMs: 20 },
    uplink: { goodputMbps: 0 },
  });
  expect(view({ lab: { latest } }).slices[0].radio.traffic.downlink).toEqual({});
});

test("a user's own slices are not counted among the others in the frame", () => {
  const part = (sliceId, own) =>
    report(0, [], {
      downlink: { measuredPercent: own },
      othersDownlinkPercent: 100 - own,
      lastFrame: [{ sliceId, slots: 4 * own, direction: Direction.DOWNLINK }],
    });
  expect(view({ a: { latest: part("a", 50) }, b: { latest: part("b", 30) } }).cells[0].frame.downlink).toMatchObject({
    bursts: [{ slots: 200 }, { slots: 120 }],
    othersSlots: 80,
  });
});

test("an NR cell has its resource blocks by slot, and its own steps of MCS on the map", () => {
  const frame = { radio: "nr", bandwidthKhz: 20_000, scsKhz: 30, tdd: "DDDSU", downlinkSymbols: 0, uplinkSymbols: 0 };
  const lastFrame = [{ sliceId: "lab", slots: 51, direction: Direction.UPLINK, mcs: Mcs.NR_9, nrSlot: 4 }];
  const { cells, mcsSteps } = view({ lab: { latest: report(0, [], { frame, lastFrame }) } });
  const [{ grid, reachM, profile }] = cells;
  expect(profile).toBe("NR, 20 MHz at 30 kHz, DDDSU, 1 layer");
  expect([grid.prbs, grid.pattern, grid.prbsBySlot.uplink.slice(0, 5)]).toEqual([
    51,
    "DDDSU".repeat(8),
    [0, 0, 0, 0, 51],
  ]);
  expect(cells[0].frame.uplink.bursts).toMatchObject([{ nrSlot: 4, slots: 51, mcs: "nr-9" }]);
  expect(mcsSteps.flatMap(({ names }) => names)).toHaveLength(29);
  expect(reachM).toEqual([...new Set(reachM)].sort((a, b) => b - a));
});

test("a node without a position is drawn where path loss gives its CINR", () => {
  const channels = [channelApi.ChannelState.fromPartial({ msid: "a", cinrDb: { cell0: 17 } })];
  const [node] = view({ lab: { latest: report(0, [{ msid: "a" }]) } }, { channels }).nodes;
  expect(node).toMatchObject({ placed: false, movable: true });
  expect(40 - pathLossDb(Math.hypot(node.xM - 100, node.yM), 2_590_000) - noiseFloorDbm(10_000)).toBeCloseTo(17);
});

test("events tell of a handover, a slower MCS and a loss, and of nothing while reports are missing", () => {
  const at = (cell, mcs, more = {}) =>
    view({ lab: { latest: report(0, [{ msid: "a", cell, cinrDb: 9, downlink: { mcs } }]) } }, more);
  const texts = (before, after) => eventsBetween(before, after).map(({ subject, text }) => `${subject} ${text}`);
  const start = at("cell0", Mcs.QAM64_5_6);
  expect(texts(start, start)).toEqual([]);
  expect(texts(start, at("cell1", Mcs.QPSK_1_2))).toEqual(["lab a moved from cell0 to cell1"]);
  expect(texts(start, at("cell0", Mcs.QPSK_1_2))).toEqual(["lab a went from 64qam-5/6 to qpsk-1/2, at 9.0 dB"]);
  expect(texts(start, at("", undefined))).toEqual(["lab a left cell0", "lab a is not ready: why"]);
  const blind = at("cell0", Mcs.QAM64_5_6, { reports: new Map(), faults: ["is away"] });
  expect([texts(start, blind), texts(blind, start)]).toEqual([["testbed is away"], ["testbed answers again"]]);
  expect(texts(start, view({}))).toEqual(["lab was destroyed"]);
});
