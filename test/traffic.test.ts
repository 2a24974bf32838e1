import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { expect, test } from "vitest";
import { loadExperiment, simulate } from "#libs/experiment";
import { BURSTY, means, near, readCsv, scratch } from "./support/experiments.js";

const one = (load: object, rest = {}) => ({
  duration: 100,
  packets: true,
  slices: { lab: {} },
  nodes: { phone: { slice: "lab" } },
  traffic: { load: { nodes: "phone", ...load } },
  ...rest,
});
const mean = (values: number[]) => values.reduce((a, b) => a + b) / values.length;
const variation = (values: number[]) => Math.sqrt(mean(values.map((value) => value ** 2)) / mean(values) ** 2 - 1);

async function packetsOf(experiment: object) {
  const results = await simulate(experiment, { out: scratch()("out") });
  const packets = readCsv(results.folder, "packets");
  const gapsMs = packets.slice(1).map((row, at) => Number(row.sent_ms) - Number(packets[at].sent_ms));
  return { results, packets, gapsMs };
}

test("Poisson traffic has exponential gaps at its rate", async () => {
  const { gapsMs } = await packetsOf(one({ type: "poisson", rate: "400k", size: 1000 }));
  expect([mean(gapsMs), variation(gapsMs)]).toEqual([near(20, 0.04), near(1, 0.05)]);
  expect(gapsMs.filter((gapMs) => gapMs > 40).length / gapsMs.length).toEqual(near(Math.exp(-2), 0.1));
});

test("on and off traffic sends at its rate for its part of the time", async () => {
  const load = { type: "onoff", rate: "1M", size: 1250, on: "100ms", off: "300ms" };
  const fixed = await packetsOf(one({ ...load, periods: "fixed" }));
  expect(fixed.packets).toHaveLength(2500);
  expect(new Set(fixed.gapsMs.map(Math.round))).toEqual(new Set([10, 310]));
  const drawn = await packetsOf(one(load, { duration: 400 }));
  expect(drawn.packets.length).toEqual(near(10_000, 0.1));
  expect(variation(drawn.gapsMs.filter((gapMs) => gapMs > 11))).toEqual(near(1, 0.15));
});

test("video has its rate and key frames, and a frame is complete when its last packet is", async () => {
  const raw = { classes: { raw: { flows: [{ arq: false }] } }, install: "raw" };
  const lossy = { duration: 20, slices: { lab: raw }, nodes: { phone: { slice: "lab", block_errors: 2 } } };
  const { results, packets } = await packetsOf(
    one({ type: "video", rate: "2M", fps: 25, key_every: 10, key_ratio: 6 }, lossy),
  );
  const { transfers } = results.runs[0];
  const sizes = transfers.map(({ bytes }) => bytes).sort((a, b) => a - b);
  expect(sizes).toHaveLength(500);
  expect(mean(sizes)).toEqual(near(10_000, 0.02));
  expect([mean(sizes.slice(450)) / mean(sizes.slice(0, 450)), variation(sizes.slice(0, 450))]).toEqual([
    near(6, 0.05),
    near(0.1, 0.1),
  ]);
  for (const { startS, completionMs } of transfers) {
    const own = packets.filter((row) => Math.abs(Number(row.sent_ms) - 1000 * startS) < 1);
    const lastMs = Math.max(...own.map((row) => Number(row.delay_ms)));
    expect(completionMs).toEqual(own.some((row) => row.lost === "1") ? undefined : expect.closeTo(lastMs, 3));
  }
  const broken = transfers.filter(({ completionMs }) => completionMs === undefined).length;
  expect(broken).toBeGreaterThan(5);
  expect(means(results, "incomplete")["load downlink"]).toBeCloseTo(broken / 5);
});

test("a web transfer takes two round trips, and a large one its size over the cell's rate", async () => {
  const web = (size: string, rest = {}) =>
    simulate(one({ type: "web", size, variation: 0, think: "100ms" }, { duration: 20, packets: false, ...rest }));
  const small = await web("500", { cells: { cell0: { delay: 100 } } });
  expect(means(small, "completion")["load downlink"]).toSatisfy((ms) => ms > 400 && ms < 460);
  expect(small.runs[0].traffic[0].type).toBe("web-model");
  const large = await web("4M");
  expect(means(large, "completion")["load downlink"]).toEqual(near((8 * 4 * 2 ** 20) / 18_500, 0.15));
  expect(large.runs[0].transfers.map(({ completionMs }) => completionMs === undefined).indexOf(true)).toBe(
    large.runs[0].transfers.length - 1,
  );
});

test("web transfers go on after an outage, and a class matches their server's port", async () => {
  const capped = { classes: { slow: { flows: [{ src_port: 80, max_rate: "1M" }] } }, install: "slow" };
  const { runs } = await simulate(
    one(
      { type: "web", size: "300K", variation: 0, think: "10ms", port: 80 },
      {
        duration: 20,
        packets: false,
        slices: { lab: capped },
        nodes: {
          phone: {
            slice: "lab",
            trace: [
              [0, 30],
              [3, -10],
              [8, 30],
            ],
          },
        },
      },
    ),
  );
  const timesMs = runs[0].transfers.flatMap(({ completionMs }) => completionMs ?? []);
  expect(timesMs).toEqual([
    near(2550, 0.1),
    expect.toSatisfy((ms) => ms > 7000),
    ...timesMs.slice(2).map(() => near(2550, 0.1)),
  ]);
  expect(timesMs.length).toBeGreaterThan(3);
});

test("the packets' rows add up to the samples, also for packets that wait a minute", async () => {
  const deep = { share: 1, cap: true, queue: "tail-drop", queue_size: 1000 };
  const { results, packets } = await packetsOf(
    one({ type: "udp", rate: "600k" }, { slices: { lab: deep }, interval: "10s" }),
  );
  expect(packets.map((row) => Number(row.number))).toEqual([...packets.keys()]);
  expect(results.notes).toEqual([]);
  for (const { timeS, sent, lost, delayMaxMs } of results.runs[0].traffic) {
    const own = packets.filter((row) => Math.ceil(Number(row.sent_ms) / 10_000) === timeS / 10);
    const delays = own.flatMap((row) => (row.lost === "1" ? [] : Number(row.delay_ms)));
    expect([own.length, own.length - delays.length]).toEqual([sent, lost]);
    expect(delayMaxMs).toEqual(delays.length > 0 ? expect.closeTo(Math.max(...delays), 3) : undefined);
  }
  expect(results.runs[0].traffic[3].delayMaxMs).toBeGreaterThan(55_000);
});

test("a run holds no more memory late than early, with a row for each packet and a client out of range", async () => {
  const path = scratch();
  const experiment = one(
    { type: "udp", rate: "1M", size: 100, nodes: ["phone", "away"] },
    {
      duration: 150,
      interval: "20ms",
      nodes: { phone: { slice: "lab" }, away: { slice: "lab", cinr: -10 } },
    },
  );
  const program = `import { step } from "airslice/experiment";
    const run = await step(${JSON.stringify(experiment)}, { out: process.argv[1] });
    const held = [];
    for (let count = 1; !run.observation.done; count++) {
      await run.step({ slices: { lab: { share: 50 + (count % 50) } } });
      if (count % 2500) continue;
      gc();
      held.push(process.memoryUsage().heapUsed + process.memoryUsage().arrayBuffers);
    }
    await run.close();
    console.log(JSON.stringify(held));`;
  const { stdout } = await promisify(execFile)(process.execPath, [
    "--expose-gc",
    "--input-type=module",
    "-e",
    program,
    path("out"),
  ]);
  const [early, , late] = JSON.parse(stdout);
  // The 250,000 packets and 5,000 samples between the two would take several times this.
  expect(late - early).toBeLessThan(1_000_000);
});

test("each seed offers the same traffic whatever the scheduler, and another seed other traffic", async () => {
  const offered = async (options) => {
    const { folder } = await simulate(BURSTY, { out: scratch()("out"), ...options });
    const sizes = readCsv(folder, "transfers")
      .filter((row) => row.traffic === "posts")
      .map((row) => row.bytes);
    return [
      readCsv(folder, "packets")
        .map((row) => `${row.traffic} ${row.sent_ms} ${row.bytes}`)
        .sort(),
      sizes.slice(0, 5),
    ];
  };
  const usual = await offered({});
  expect(await offered({ set: { "cells.cell0.scheduler": "nvs" } })).toEqual(usual);
  for (const [at, other] of (await offered({ seed: 2 })).entries()) expect(other).not.toEqual(usual[at]);
});

test.each([
  [one({ type: "tcp" }), "packets: only udp, poisson, onoff, video, voice, ping have rows"],
  [one({ type: "udp", rate: 10 }, { packets: "loads" }), 'did you mean "load"'],
  [one({ type: "onoff", rate: 10, on: 0 }), "traffic.load.on: give at least 1ms"],
  [one({ type: "video", rate: 5 }), "traffic.load.rate: that leaves under 44 bytes for a frame"],
  [one({ type: "web", size: "2000M" }), "give 1 byte to 1024M"],
  [one({ type: "udp", rate: 10 }, { slices: { lab: { scheduler: "round robin" } } }), "slices.lab.scheduler"],
])("refusal %# names its cause", (experiment, message) => {
  expect(() => loadExperiment(experiment)).toThrow(message);
});
