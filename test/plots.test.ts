import { SaxesParser } from "saxes";
import { expect, test } from "vitest";
import { simulate } from "#libs/experiment";
import { contents, readCsv, scratch } from "./support/experiments.js";

const EXPERIMENT = {
  duration: 2,
  interval: "100ms",
  slices: { bulk: {}, calls: {} },
  nodes: { phone: { slice: "calls" }, laptop: { slice: "bulk" } },
  traffic: {
    talk: { type: "voice", nodes: "phone", direction: "downlink" },
    flood: { type: "udp", nodes: "laptop", rate: "25M" },
  },
};

/** Each titled line or bar of a file, which must be well-formed XML; and the file's text. */
function read(svg: string) {
  const [parser, marks, words] = [new SaxesParser({ xmlns: false }), [], []];
  let [last, isTitle] = [{}, false];
  parser.on("opentag", ({ name, attributes }) => {
    isTitle = name === "title";
    if (!isTitle) last = attributes;
  });
  parser.on("text", (own) => (isTitle ? marks.push({ name: own.split(",")[0], ...last }) : words.push(own)));
  parser.on("closetag", () => {
    isTitle = false;
  });
  parser.write(svg).close();
  return { marks, text: words.join(" ") };
}

const cornersOf = ({ d }) =>
  Array.from(d.matchAll(/([\d.]+),([\d.]+)/g), ([, x, y]) => ({ x: Number(x), y: Number(y) }));

test("every plot is an SVG file one column wide, in which a slice has one colour", async () => {
  const sweep = { seeds: 3, parameters: { "slices.bulk.share": [50, 80] } };
  const { folder, notes } = await simulate({ ...EXPERIMENT, sweep }, { out: scratch()("out") });
  const files = contents(folder);
  const plots = Object.entries(files).filter(([name]) => name.startsWith("plots/"));
  expect(plots).toHaveLength(files["report.html"].split("<svg ").length - 1);
  const colours = { bulk: new Set(), calls: new Set() };
  for (const [name, svg] of plots) {
    expect(svg, name).toMatch(/^<svg xmlns="http:\/\/www.w3.org\/2000\/svg" width="336" .* font-size="11"/);
    expect(svg, name).not.toMatch(/NaN|undefined|Infinity/);
    for (const mark of read(svg).marks) {
      if (["bulk", "laptop", "flood"].includes(mark.name)) colours.bulk.add(mark.stroke);
      if (["calls", "phone", "talk"].includes(mark.name)) colours.calls.add(mark.stroke);
    }
  }
  expect(colours).toEqual({ bulk: new Set(["#0072b2"]), calls: new Set(["#d55e00"]) });
  expect(notes).toEqual([expect.stringContaining("as few as 3 seeds")]);
  expect(read(files["plots/sweep/goodput.svg"]).text).toContain("from 3 seeds, too few");

  // The call has a three-hundredth of the flood's goodput.
  for (const { height } of read(files["plots/sweep/goodput.svg"]).marks) expect(Number(height)).toBeGreaterThan(40);
  expect(read(files["plots/1/goodput.svg"]).text).toMatch(/ 20 .* 0\.0\d /);
});

test("ten seeds are enough", async () => {
  expect((await simulate({ ...EXPERIMENT, duration: "100ms" }, { seeds: 10 })).notes).toEqual([]);
});

test("the delay's distribution is that of the packets", async () => {
  const traffic = { flood: EXPERIMENT.traffic.flood };
  const { folder } = await simulate({ ...EXPERIMENT, traffic, packets: true }, { out: scratch()("out") });
  const delays = readCsv(folder, "packets").flatMap((row) => (row.lost === "1" ? [] : Number(row.delay_ms)));
  const corners = cornersOf(read(contents(folder)["plots/delay-cdf.svg"]).marks[0]);
  const [first, last, least, most] = [corners[0], corners.at(-1), Math.min(...delays), Math.max(...delays)];
  const half = (least + most) / 2;
  const middle = corners.findLast(({ x }) => x <= (first.x + last.x) / 2);
  const below = delays.filter((delay) => delay <= half).length / delays.length;
  expect(Math.abs((middle.y - first.y) / (last.y - first.y) - below)).toBeLessThan(0.01);
});

test("a long run is plotted in wider steps, whose values are the means of their samples", async () => {
  const timeline = [{ at: 4, slices: { bulk: { share: 25, cap: true } } }];
  const { folder } = await simulate(
    { ...EXPERIMENT, duration: 8, interval: "10ms", timeline },
    { out: scratch()("out") },
  );
  const corners = cornersOf(read(contents(folder)["plots/airtime-by-slice.svg"]).marks[0]);
  expect(corners).toHaveLength(2 * 200);
  // A panel of 84 px holds 100%.
  expect((corners.at(-1).y - corners[100].y) / 0.84).toBeCloseTo(99 - 25, -0.5);
});
