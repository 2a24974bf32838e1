import { expect, test } from "vitest";
import { carrierOf } from "#libs/air";
import { simulate } from "#libs/experiment";
import { means, near } from "./support/experiments.js";

// Each built-in scheduler in a whole cell, against what theory gives.

const flood = (nodes: string | string[], rate = "25M") => ({ type: "udp", nodes, rate });
const downlink = (results, metric: string) =>
  Object.fromEntries(
    Object.entries(means(results, metric)).map(([name, value]) => [name.replace(" downlink", ""), value]),
  );

/** What the cell carries to one client. */
async function aloneMbps(cinr: number, cell = {}) {
  const nodes = { one: { slice: "a", cinr } };
  const traffic = { one: flood("one", "60M") };
  return downlink(await simulate({ duration: 2, cells: { cell0: cell }, slices: { a: {} }, nodes, traffic }), "goodput")
    .one;
}

test("each slice has the scheduler that it chose: round robin halves each client's own rate, and maximum rate starves the slower", async () => {
  const [fast, slow] = [await aloneMbps(30), await aloneMbps(12)];
  const names = ["aFast", "aSlow", "bFast", "bSlow"];
  const results = await simulate({
    duration: 6,
    slices: { a: { share: 50, scheduler: "round-robin" }, b: { share: 50, scheduler: "max-rate" } },
    nodes: Object.fromEntries(names.map((name) => [name, { slice: name[0], cinr: name.endsWith("Fast") ? 30 : 12 }])),
    traffic: Object.fromEntries(names.map((name) => [name, flood(name)])),
    timeline: [{ at: 3, slices: { b: { scheduler: "fair" } } }],
  });
  const at = (timeS: number) =>
    results.runs[0].traffic.filter((row) => row.timeS === timeS).map((row) => row.goodputMbps);
  expect(at(3)).toEqual([near(fast / 4, 0.02), near(slow / 4, 0.02), near(fast / 2, 0.02), 0]);
  expect(at(6).slice(2)).toEqual([near(fast / 4, 0.05), near(slow / 4, 0.05)]);
});

test("under Rayleigh fading, proportional fair gains over round robin what the best of four clients gains over one", async () => {
  const [count, meanDb] = [4, 16];
  const { choose, blockErrorRate } = carrierOf().adaptation.downlink;
  /** The best of so many exponential powers has the distribution (1 - e^-x)^n. */
  const meanRate = (clients: number) => {
    let sum = 0;
    for (let part = 0.0005; part < 1; part += 0.001) {
      const cinrDb = meanDb + 10 * Math.log10(-Math.log(1 - part ** (1 / clients)));
      sum += choose(cinrDb).bytesPerSlot * (1 - blockErrorRate(choose(cinrDb), cinrDb));
    }
    return sum;
  };
  const { points } = await simulate(
    {
      duration: 60,
      slices: { a: {} },
      nodes: { phone: { slice: "a", count, cinr: meanDb, doppler: 2 } },
      traffic: { load: flood("phone", "10M") },
      sweep: { parameters: { "slices.a.scheduler": ["round-robin", "proportional-fair", "max-rate"] } },
    },
    { keepRuns: false },
  );
  const [turns, fair, best] = points.map((point) => downlink({ points: [point] }, "goodput").load);
  expect(best / turns).toEqual(near(meanRate(count) / meanRate(1), 0.05));
  expect(fair / turns).toEqual(near(meanRate(count) / meanRate(1), 0.1));
  expect(fair).toBeLessThan(best);
});

test("earliest deadline meets every deadline of periodic work under a load of 1, where taking turns does not", async () => {
  const within = (latency: number) => ({
    flows: [{ type: "rtps", min_rate: 1, direction: "downlink", latency, queue: "tail-drop" }],
  });
  const periodic = { type: "video", key_ratio: 1, variation: 0 };
  const { points } = await simulate({
    duration: 10,
    slices: { a: { classes: { tight: within(20), loose: within(200) } } },
    nodes: { urgent: { slice: "a", install: "tight" }, patient: { slice: "a", count: 5, install: "loose" } },
    traffic: {
      urgent: { ...periodic, nodes: "urgent", fps: 50, rate: "8M" },
      patient: { ...periodic, nodes: "patient", fps: 5, rate: "1.9M" },
    },
    sweep: { parameters: { "slices.a.scheduler": ["earliest-deadline", "round-robin", "fair"] } },
  });
  const [deadline, ...others] = points.map((point) => downlink({ points: [point] }, "loss"));
  expect(deadline).toEqual({ urgent: 0, patient: 0 });
  for (const { urgent } of others) expect(urgent).toBeGreaterThan(1);
});

const three = (scheduler: string, slices: object, traffic: object, cell = {}) => ({
  duration: 10,
  cells: { cell0: { scheduler, ...cell } },
  slices,
  nodes: Object.fromEntries(Object.keys(slices).map((name) => [name, { slice: name }])),
  traffic,
});
const SHARES = { a: { share: 10 }, b: { share: 30 }, c: { share: 60 } };

test("NVS gives the shares in whole frames, so a slice of 10% waits ten frames for each", async () => {
  const traffic = { load: flood(["a", "b", "c"]) };
  expect(downlink(await simulate(three("nvs", SHARES, traffic)), "airtime")).toEqual({
    a: near(10, 0.03),
    b: near(30, 0.02),
    c: near(60, 0.02),
  });
  const { runs } = await simulate({ ...three("nvs", SHARES, traffic), duration: 3, interval: "10ms" });
  const own = runs[0].airtime.filter((row) => row.slice === "a" && row.direction === "downlink" && row.timeS > 2);
  const served = own.filter((row) => row.airtimePercent > 0);
  expect(new Set(served.map((row) => Math.round(row.airtimePercent)))).toEqual(new Set([50]));
  expect(served.length).toEqual(near(20, 0.06));
});

test("NVS holds a reserved rate down to its reference rate, and below that scales it by their ratio", async () => {
  const slices = { a: { reserve: { rate: "4M", reference: "10M" }, cap: true }, b: {} };
  const experiment = three("nvs", slices, { a: flood("a"), b: flood("b") });
  const goodputAt = async (cinr: number) =>
    (await simulate(experiment, { set: { "nodes.a.cinr": cinr } })).runs[0].traffic.at(-2).goodputMbps;
  expect(await goodputAt(30)).toEqual(near(4, 0.05));
  expect(await goodputAt(12)).toEqual(near((4 * (await aloneMbps(12))) / 10, 0.05));
});

test.each([{}, { radio: "nr", bandwidth: 10 }])(
  "a static partition lends nothing, and strict priority leaves only the rest, in %j",
  async (cell) => {
    const whole = await aloneMbps(30, cell);
    const partition = await simulate({
      ...three("static", { a: { share: 30 }, b: {}, c: {} }, { load: flood(["a", "b"]) }, cell),
      duration: 3,
    });
    expect(downlink(partition, "airtime")).toEqual({ a: near(30, 0.01), b: near(35, 0.01), c: 0 });

    const ranked = {
      a: { share: 1, priority: 2 },
      b: { share: 20, priority: 1 },
      c: { share: 40, priority: 1 },
      d: { share: 39 },
    };
    const traffic = { a: flood("a", "9M"), b: flood("b"), c: flood("c", "40M"), d: flood("d") };
    const goodput = downlink(await simulate({ ...three("priority", ranked, traffic, cell), duration: 3 }), "goodput");
    expect(goodput).toMatchObject({
      a: near(9, 0.01),
      b: near((whole - 9) / 3, 0.08),
      c: near((2 * (whole - 9)) / 3, 0.08),
    });
    expect(goodput.d).toBeLessThan(0.01);
  },
);

test("vnts holds each slice to 90% of its share at its own MCS, and counts what it drops", async () => {
  const experiment = three(
    "vnts",
    { a: { share: 50 }, b: { share: 50 } },
    { a: flood("a", "15M"), b: flood("b", "15M") },
  );
  const timeline = [
    { at: 3, nodes: { b: { cinr: 8 } } },
    { at: 7, cells: { cell0: { scheduler: "none" } } },
  ];
  const [{ traffic, drops }] = (await simulate({ ...experiment, timeline })).runs;
  const at = (timeS: number) => traffic.filter((row) => row.timeS === timeS).map((row) => row.goodputMbps);
  const [fast, slow] = [0.45 * (await aloneMbps(30)), 0.45 * (await aloneMbps(8))];
  expect([at(3), at(7)]).toEqual([
    [near(fast, 0.02), near(fast, 0.02)],
    [near(fast, 0.02), near(slow, 0.02)],
  ]);
  expect(at(10)[0]).toBeLessThan(fast / 2);
  expect(drops.filter(({ reason }) => reason === "shaped").map(({ node }) => node)).toEqual(["a", "b"]);
});
