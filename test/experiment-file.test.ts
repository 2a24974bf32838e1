import { mkdirSync, readFileSync, symlinkSync } from "node:fs";
import { Ajv } from "ajv";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { jsonSchema, loadExperiment, simulate } from "#libs/experiment";
import { EXAMPLES, scratch } from "./support/experiments.js";

const BASE = `duration: 10s
slices:
  lab: { share: 60% }
  other:
nodes:
  phone: { slice: lab }
traffic:
  load: { type: udp, nodes: phone, rate: 1M }
`;

function plans(text: string | Buffer, overrides = {}, files = {}) {
  return loadExperiment(scratch({ "e.yaml": text, ...files })("e.yaml"), overrides).plans;
}

const changed = (from: string, to: string) => BASE.replace(from, to);
const shipped = JSON.parse(readFileSync(new URL("../docs/experiment.schema.json", import.meta.url), "utf8"));

test('the shipped schema is current; "airslice schema" prints it', () => {
  expect(shipped).toEqual(jsonSchema());
});

test("another validator takes the examples by that schema, and refuses an unknown key", () => {
  const validate = new Ajv({ allowUnionTypes: true }).compile(shipped);
  for (const { file } of EXAMPLES)
    expect(validate(parse(readFileSync(file, "utf8"))), JSON.stringify(validate.errors)).toBe(true);
  expect(validate(parse(changed("rate", "raet")))).toBe(false);
});

test.each([
  [changed("duration", "duraton"), 'line 1, column 1: unknown key "duraton"; did you mean "duration"?'],
  [changed("rate", "Rate"), 'line 8, column 36: traffic.load: unknown key "Rate"; did you mean "rate"?'],
  [changed("share", "colour"), 'line 3, column 10: slices.lab: unknown key "colour"; use share, cap,'],
  [changed("slice: lab", "slice: lba"), /line 6, column 12: nodes.phone.slice: there is no slice "lba"; .*lab/],
  [changed("nodes: phone", "nodes: fone"), /line 8.*there is no node "fone"; .*phone/],
  [changed(", rate: 1M", ""), "line 8, column 3: traffic.load.rate: it is missing"],
  [
    changed("udp", "quic"),
    "line 8, column 11: traffic.load.type: give udp, poisson, onoff, video, web, voice, tcp, ping or command",
  ],
  [changed("1M", "fast"), 'traffic.load.rate: "fast" will not do; give a rate'],
  [changed("1M", "4000M"), "far more than a cell carries"],
  [changed("10s", "2.5s"), "line 1, column 1: duration: give a multiple of the interval, 1s"],
  [changed("10s", "9000h"), "give at most 366 days"],
  [changed("other:", "other: { share: 50 }"), /line 4.*50% and the 60% of other slices exceed 100%/],
  [changed("other:", "other: { cap: true }"), "a cap belongs to a share"],
  [changed("other:", "lab:"), "line 4, column 3: this key is there twice"],
  [changed("other:", "=cmd():"), /line 4.*a name is a letter/],
  [changed("  phone", "\tphone"), "line 6, column 1: YAML is indented with spaces"],
  [changed("slice: lab", "slice: lab, count: 3, share: 40"), "40% and the 80% of other clients exceed 100%"],
  [changed("slice: lab", "slice: lab, cinr: 20, position: [1, 2]"), "give exactly one"],
  [changed("slice: lab", "slice: lab, trace: gone.csv"), /line 6.*there is no file .*gone.csv/],
  [changed("slice: lab", "slice: lab, install: voice"), 'there is no class "voice"'],
  [changed("other:", "other: { classes: { v: { flows: [{ type: ugs }] } } }"), /line 4.*UGS needs a maximum rate/],
  [`${BASE}  more: { type: udp, nodes: phone, rate: 1M, port: 6001 }`, "load has UDP port 6001 on phone already"],
  [`${BASE}cells: { c: { bandwidth: 20 } }`, /line 9.*a cell cannot be 20 MHz wide/],
  [`${BASE}timeline: [{ at: 10s, slices: { lab: { share: 5 } } }]`, "the experiment ends at 10s"],
  [`${BASE}cells: { c: { arq: maybe } }`, /line 9.*cells.c.arq: "maybe" will not do; give on or off/],
  [`${BASE}cells: { c: { dl_thresholds: { qpsk-1/3: 5 } } }`, /line 9.*give qpsk-1\/2, /],
  [`${BASE}cells: { c: { request_delay: 2s } }`, /line 9.*2000 is out of range for the request delay/],
  [`${BASE}cells: { c: { node_power: -40 } }`, "no cell can hear a node at that power"],
  [`${changed("other:", "other: { mcs: 64qam-5/6 }")}cells: { c: { preset: nec } }`, /line 4.*among its profiles/],
  [`${BASE}timeline: [{ at: 1s }]`, "it changes nothing"],
  [`${BASE}expect: [{ metric: goodput }]`, "it has no bound"],
  [`${BASE}expect: [{ metric: godput, at_most: 1 }]`, 'did you mean "goodput"?'],
  [`${BASE}expect: [{ metric: loss, slice: other, at_most: 1 }]`, "it selects no such traffic"],
  [`${BASE}expect: [{ metric: airtime, traffic: load, at_most: 1 }]`, "it does not narrow airtime"],
  [`${BASE}expect: [{ metric: loss, from: 0.5, at_most: 1 }]`, "give a multiple of the interval"],
  [`${BASE}expect: [{ metric: loss, at_most: 1, when: { a: 1 } }]`, "it is not a swept parameter"],
  [`${BASE}sweep: { parameters: { slices.lap.share: [1] } }`, /line 9.*no "lap" there; did you mean "lab"/],
  [`${BASE}sweep: { parameters: { slices.lab.share: [1, 101] } }`, "give 0 to 100% (with slices.lab.share=101)"],
  [Buffer.from(`${BASE}name: café`, "latin1"), "line 9, column 7: this text is not UTF-8"],
  [`${BASE}seed: "12"`, "give a number, without quotes"],
  [`${BASE}files: [../secret]`, 'line 9, column 9: files.0: "../secret" leaves the experiment\'s folder'],
  [`${BASE}files: /etc/passwd`, "leaves the experiment's folder"],
  [`${BASE}files: [.]`, "and not the whole of it"],
  [`${BASE}files: [gone]`, "there is no file"],
  [`${BASE}collect: [a/../../b]`, "leaves /root"],
  [`${BASE}collect: ['..\\up']`, "leaves /root"],
  [`${BASE}collect: [/etc/shadow]`, "leaves /root"],
  [`${changed("other:", "phone:")}collect: out`, "would share files/phone"],
  [`${BASE}capture: [fone]`, 'there is no node "fone"'],
  [
    `${BASE}  get: { type: command, nodes: phone, command: x, wait_for: http }`,
    "give the port that the server listens on",
  ],
  [changed("other:", "other: { jitter: 5 }"), /line 4.*does not fit a delay of 0 ms/],
  [changed("other:", "other: { queue: tail-drop, ecn: true }"), "no drops to turn into marks"],
  [`${BASE}cells: { c: { delay: 3s } }`, "a delay of 3000 ms is out of range"],
  ["a: &a [*a]", "mend the YAML's aliases"],
  ["# nothing\n", "holds no experiment"],
])("refusal %# names its place and its mend", (text, message) => {
  expect(() => plans(text)).toThrow(message);
});

test("a link does not take files out of the experiment's folder, and results do not go among them", async () => {
  const path = scratch({ "link.yaml": `${BASE}files: link`, "app.yaml": `${BASE}files: app` });
  symlinkSync(scratch()(), path("link"));
  expect(() => loadExperiment(path("link.yaml"))).toThrow("is a link out of the experiment's folder");
  mkdirSync(path("app"));
  await expect(simulate(path("app.yaml"), { out: path("app/out") })).rejects.toThrow("would lie in app");
});

test("a file reads the same however it was saved, and whatever its units", () => {
  const streams = (text: string | Buffer) => plans(text)[0]?.streams;
  const windows = `\ufeff${BASE.replaceAll("\n", "\r\n")}`;
  const spelt = changed("10s", "10000 ms").replace("1M", "1000").replace("60%", "60");
  for (const text of [
    windows,
    Buffer.from(windows, "utf16le"),
    spelt,
    BASE.replaceAll(": ", ":\u00a0").replaceAll("  ", "\u00a0 "),
    JSON.stringify(parse(BASE)),
  ])
    expect(streams(text)).toEqual(streams(BASE));
});

test("a sweep has every combination, and --set pins a swept parameter", () => {
  const text = `${BASE}sweep: { parameters: { traffic.load.size: [100, 200], nodes.phone.count: [1, 3] } }`;
  const shapes = (overrides = {}) =>
    plans(text, overrides).map(({ streams }) => `${streams.length}x${streams[0]?.bytes}`);
  expect(shapes()).toEqual(["1x100", "3x100", "1x200", "3x200"]);
  expect(shapes({ set: ["traffic.load.size=500"] })).toEqual(["1x500", "3x500"]);
});
