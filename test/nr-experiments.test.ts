import { join } from "node:path";
import { expect, test } from "vitest";
import { cellApi } from "#libs/contracts";
import { loadExperiment, simulate } from "#libs/experiment";
import { Recording } from "../libs/experiment/measure/recording.js";
import { means, readCsv, scratch } from "./support/experiments.js";

const BASE = `
duration: 2s
cells: { cell0: { radio: nr, bandwidth: 10, tdd: 7D1S2U, special: 6:4:4 } }
slices: { a: {}, b: {} }
nodes: { p: { slice: a }, q: { slice: b } }
traffic: { load: { type: udp, nodes: [p, q], rate: 40M, direction: both } }
`;

function simulated(more = "", set = {}, files = {}) {
  const path = scratch({ "e.yaml": BASE + more, ...files });
  return simulate(path("e.yaml"), { out: path("out"), keepRuns: false, set });
}

function airtimes(folder: string, direction: string, slice: string) {
  const rows = readCsv(folder, "airtime").filter((row) => row.direction === direction && row.slice === slice);
  return rows.map((row) => Math.round(Number(row.airtime_percent)));
}

test("ratios hold by direction, and one step can swap them between slices and directions", async () => {
  const { folder } = await simulated(
    `timeline:
  - { at: 1s, slices: { a: { downlink: { share: 20 }, uplink: { minimum: 90 } }, b: { share: 10, downlink: { share: 80 } } } }`,
    { "slices.a": { share: 70, uplink: { share: 30 } }, "slices.b": { share: 30, uplink: { share: 70 } } },
  );
  expect(airtimes(folder, "downlink", "a")).toEqual([70, 20]);
  expect(airtimes(folder, "uplink", "a")).toEqual([expect.closeTo(30, -0.4), 90]);
});

test.for([
  ["{ share: 10, dedicated: 20 }", "a dedicated ratio of 20% does not fit a share of 10%; give 0 to 10"],
  ["{ share: 50, maximum: 40 }", "a maximum ratio of 40% does not fit a share of 50%; give 50 to 100"],
  ["{ share: 50, maximum: 60, cap: true }", "a cap makes the share the maximum"],
  ["{ dedicated: 10 }", "belongs to a share"],
  ["{ share: 10, minimum: 10 }", "the minimum is the share"],
  ["{ uplink: { share: 60 } }", "in the uplink, 50% and the 60% of other slices exceed 100%"],
  ["{ reserve: { rate: 1M, reference: 9M }, dedicated: 5 }", "a reserved rate has no dedicated or maximum ratio"],
  ["{ mcs: 64qam-1/2 }", "64qam-1/2 is not in the cell's radio; give nr-0 to nr-27"],
])("a slice with %s is refused", ([keys, message]) => {
  const text = BASE.replace("a: {}, b: {}", `a: ${keys}, b: { share: 50 }`);
  expect(() => loadExperiment(scratch({ "e.yaml": text })("e.yaml"))).toThrow(message);
});

test("a cell that changes its radio keeps its shares, and what it held is counted as dropped", async () => {
  const { folder } = await simulated("timeline: [{ at: 1s, cells: { cell0: { radio: wimax } } }]", {
    "slices.a": { share: 70 },
  });
  expect(airtimes(folder, "downlink", "a")).toEqual([70, expect.closeTo(66, -0.9)]);
  expect(readCsv(folder, "links").map(({ mcs }) => mcs)).toEqual(["nr-27", "nr-27", "64qam-5/6", "64qam-5/6"]);
  expect(Number(readCsv(folder, "drops").find(({ reason }) => reason === "station_left").packets)).toBeGreaterThan(100);
});

test("a drive log's CQI is the cell's, and the results list it", async () => {
  const files = { "drive.csv": "time_s,cqi\n0,4\n1.2,11\n" };
  const { folder } = await simulated("", { "nodes.p.trace": "drive.csv" }, files);
  expect(readCsv(folder, "cqi").flatMap(({ node, cqi }) => (node === "p" ? cqi : []))).toEqual(["4", "11"]);
});

test("a sweep compares the radios, and its resolved file gives the same results again", async () => {
  const first = await simulated("sweep: { parameters: { cells.cell0.radio: [nr, wimax] } }", { "cells.cell0": {} });
  const again = await simulate(join(first.folder, "experiment.yaml"), { out: scratch()("out") });
  const goodputs = (result) => result.points.map((point) => means({ points: [point] }, "goodput")["load downlink"]);
  expect(goodputs(first)).toEqual([expect.closeTo(80, 0), expect.closeTo(19.3, 0)]);
  expect(goodputs(again)).toEqual(goodputs(first));
});

test("a run's results say when the machine could not keep up with a cell", () => {
  const [plan] = loadExperiment(scratch({ "e.yaml": BASE })("e.yaml")).plans;
  const recording = new Recording(plan);
  const read = (atMs: number, overload?: string) =>
    recording.read(new Map([["cell0", cellApi.CellReport.fromPartial({ overload })]]), atMs);
  read(0);
  read(1000);
  expect([...recording.notes]).toEqual([]);
  read(2000, "the switch is losing packets");
  expect([...recording.notes]).toEqual([
    expect.stringContaining("The machine could not keep up with cell0: the switch is losing packets."),
  ]);
});
