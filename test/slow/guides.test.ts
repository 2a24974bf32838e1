import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { expect, test } from "vitest";
import { readCsv, scratch } from "../support/experiments.js";
import { newMachine } from "../support/lan.js";
import { MAIN, ownRig } from "../support/rig.js";

/** Runs a guide's commands in one shell, in an empty folder and a network that leads nowhere. */
async function follow(guide: string) {
  const [rig, path, bin] = [ownRig(), scratch(), scratch()];
  writeFileSync(bin("airslice"), `#!/bin/sh\nexec "${process.execPath}" "${MAIN}" "$@"\n`, { mode: 0o755 });
  const blocks = readFileSync(`docs/guides/${guide}.md`, "utf8").matchAll(/^```sh\n(.*?)^```/gms);
  const script = ["trap 'kill $! 2>/dev/null || true' EXIT", ...Array.from(blocks, ([, block]) => block)].join("\n");
  const shell = spawn("nsenter", [`--net=/proc/${(await newMachine()).holder.pid}/ns/net`, "sh", "-ec", script], {
    cwd: path(),
    env: { PATH: `${bin()}:${process.env.PATH}`, AIRSLICE_HOME: rig.home },
    stdio: ["ignore", "pipe", "pipe"],
  });
  const [stdout, stderr] = await Promise.all([text(shell.stdout), text(shell.stderr), once(shell, "close")]);
  expect(shell.exitCode, stdout + stderr).toBe(0);
  return { stdout, stderr, path };
}

test("a first experiment", async () => {
  const { stdout, path } = await follow("first-experiment");
  expect(stdout).toContain("the exit status is 2");
  for (const results of ["walk-simulate", "walk-run"])
    expect(readCsv(path("results", results), "expectations")).toMatchObject([{ met: "true" }]);
});

test("your own application over a cellular link", async () => {
  const { stdout, stderr, path } = await follow("own-application");
  expect(stderr.match(/downlink +goodput [\d.]+ Mbit\/s \(5\d\d(\.\d)?K\) +delay [\d.]+ ms +drops/g)).toHaveLength(2);
  const crowd = readCsv(path("busy"), "airtime").filter((row) => row.slice === "neighbours");
  for (const direction of ["downlink", "uplink"]) {
    const percents = crowd.filter((row) => row.direction === direction).map((row) => Number(row.airtime_percent));
    expect(Math.max(...percents)).toBeGreaterThan(40);
  }
  expect(stdout).toMatch(/far\/seconds.txt:[\d.]+\n.*near\/seconds.txt:[\d.]+\n$/);
  expect(existsSync(join(path("results/fetch-run"), "inputs/files/site/file"))).toBe(true);
});

test("a controller, from ten lines to a plot", async () => {
  const { stdout, path } = await follow("controller");
  const delaysMs = (folder: string) =>
    readCsv(path("results", folder), "summary").flatMap((row) =>
      row.metric === "delay" && row.subject === "stream" ? Number(row.mean) : [],
    );
  const [fixed, controlled] = delaysMs("live-simulate");
  expect([fixed > 200, controlled < 30]).toEqual([true, true]);
  expect(new Set(readCsv(path("results/live-run"), "actions").map((row) => row.action)).size).toBeGreaterThan(2);
  expect(delaysMs("live-run")[0]).toBeLessThan(fixed);
  expect(stdout).toMatch(/time_s,late_ms\n0,\d+\n.*delay-cdf.svg.*share-by-slice.svg.*\{"timeS":0.4,/s);
});

test("a testbed for a class", async () => {
  const { stdout, path } = await follow("class");
  expect(stdout).toContain("3 packets transmitted");
  expect(Number(readCsv(path("results/lab1-run"), "summary")[0]?.mean)).toBeGreaterThan(0.5);
});
