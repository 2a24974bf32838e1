import { mkdtempSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { parse as parseCsv } from "csv-parse/sync";
import { expect, onTestFinished } from "vitest";
import { seededRandom } from "#libs/random";

export const EXAMPLES_FOLDER = fileURLToPath(new URL("../../docs/examples", import.meta.url));
export const EXAMPLES = readdirSync(EXAMPLES_FOLDER)
  .filter((name) => name.endsWith(".yaml"))
  .map((name) => ({ name, file: join(EXAMPLES_FOLDER, name) }));

/** Saturation both ways, a capped share, fading with ARQ, and loss without it. */
export const UDP_MIX = `
duration: 3s
slices:
  big: { share: 60% }
  small:
    share: 20%
    cap: true
    classes: { raw: { flows: [{ arq: false, dst_port: 7000 }] } }
nodes:
  near: { slice: big }
  fading: { slice: big, cinr: 20, doppler: 10, rician_k: 10 }
  lossy: { slice: small, cinr: 24, block_errors: 10%, install: raw }
traffic:
  near: { type: udp, nodes: near, rate: 10M }
  fading: { type: udp, nodes: fading, rate: 4M, direction: both }
  lossy: { type: udp, nodes: lossy, rate: 3M, port: 7000 }
`;

/** A folder for one test, with these files. Returns a function from names to paths. */
export function scratch(files: Record<string, string | Buffer> = {}) {
  const folder = mkdtempSync(join(tmpdir(), "airslice-experiment-"));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  for (const [name, content] of Object.entries(files)) writeFileSync(join(folder, name), content);
  return (...names: string[]) => join(folder, ...names);
}

export function readCsv(folder: string, name: string): Record<string, string>[] {
  return parseCsv(readFileSync(join(folder, `${name}.csv`)), { columns: true });
}

/** From what --json prints: the first point's means of a metric, by "SUBJECT DIRECTION". */
export function means(result, metric: string): Record<string, number> {
  const rows = result.points[0].summary.filter((row) => row.metric === metric);
  return Object.fromEntries(rows.map((row) => [`${row.subject} ${row.direction}`, row.mean]));
}

export function expectWithinPercent(real: Record<string, number>, simulated: Record<string, number>, percent: number) {
  expect(Object.keys(real)).toEqual(Object.keys(simulated));
  for (const [name, value] of Object.entries(simulated))
    expect(100 * Math.abs((real[name] ?? 0) / value - 1), `${name}: ${real[name]} and ${value}`).toBeLessThan(percent);
}

/** A Mahimahi trace of 8 s, with rates above the cell's own, a trickle and an outage; and its chances in each second. */
export function burstyTrace(seed: number) {
  const random = seededRandom("bursty", seed);
  const packets = [2400, 700, 150, 20, 0, 300, 1200, 90];
  const chances = packets.flatMap((count, second) =>
    Array.from({ length: count }, () => 1000 * second + 4 * Math.floor(250 * random() ** 1.2) + 1),
  );
  return { text: `${[...chances.sort((a, b) => a - b), 8000].join("\n")}\n`, packets };
}

/** Within 3% overall, and within 10% or three packets in each second. */
export function expectToCarry(goodputsMbps: number[], packets: number[]) {
  const carried = goodputsMbps.map((mbps) => mbps / 0.012);
  const total = (counts: number[]) => counts.reduce((sum, count) => sum + count);
  expect(Math.abs(total(carried) / total(packets) - 1)).toBeLessThan(0.03);
  const misses = packets.flatMap((count, at) =>
    Math.abs(carried[at] - count) <= Math.max(3, count / 10) ? [] : [[at, count, carried[at]]],
  );
  expect(misses).toEqual([]);
}

/** Matches a number that is within this part of the value. */
export function near(value: number, part: number) {
  return expect.toSatisfy((own: number) => Math.abs(own / value - 1) < part, `within ${part} of ${value}`);
}

/** Every file of a folder, by its path in it. */
export function contents(folder: string) {
  const names = readdirSync(folder, { recursive: true, encoding: "utf8" }).sort();
  const files = names.filter((name) => statSync(join(folder, name)).isFile());
  return Object.fromEntries(files.map((name) => [name, readFileSync(join(folder, name), "utf8")]));
}

/** The bursty kinds of traffic, in a cell that has room for them. */
export const BURSTY = {
  duration: "4s",
  packets: true,
  slices: { media: { share: 60, scheduler: "proportional-fair" }, pages: { share: 40 } },
  nodes: { tv: { slice: "media" }, laptop: { slice: "pages", count: 2 } },
  traffic: {
    film: { type: "video", nodes: "tv", rate: "2M" },
    bursts: { type: "onoff", nodes: "tv", rate: "1M", on: "200ms", off: "300ms" },
    readings: { type: "poisson", nodes: "laptop", rate: "40k", size: 100, direction: "both" },
    pages: { type: "web", nodes: "laptop", size: "50K", think: "200ms" },
    posts: { type: "web", nodes: "laptop-1", size: "5K", think: "200ms", direction: "uplink" },
    echo: { type: "ping", nodes: "tv" },
  },
};
