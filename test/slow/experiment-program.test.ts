import { once } from "node:events";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { run } from "#libs/experiment";
import { footprint, NOTHING_LEFT } from "../support/host.js";
import { OrdinaryUsersRig } from "../support/ordinary-user.js";
import { ownRig } from "../support/rig.js";

function start(duration: string) {
  const rig = new OrdinaryUsersRig();
  onTestFinished(() => rig.dispose());
  const child = rig.spawnNode(["checkout/test/slow/experiment-program.mjs", duration]);
  let printed = "";
  for (const stream of [child.stdout, child.stderr])
    stream.on("data", (chunk) => {
      printed += chunk;
    });
  return {
    rig,
    child,
    home: join(rig.home, "demo"),
    begun: () => expect.poll(() => printed, { timeout: 90_000 }).toContain("run\n"),
    ended: once(child, "close").then(() => printed),
  };
}

test("an ordinary user's program runs an experiment on a private testbed, of which nothing stays", async () => {
  const { home, ended } = start("2s");
  expect(await ended).toBe("testbed\nrun\nphone\n");
  expect(existsSync(home)).toBe(false);
});

test("the private testbed of a program that is killed ends too, and keeps its logs", async () => {
  const { child, home, begun } = start("10min");
  await begun();
  const { left } = footprint(home);
  expect(left()).not.toEqual(NOTHING_LEFT);
  child.kill("SIGKILL");
  await expect.poll(left, { timeout: 60_000 }).toEqual(NOTHING_LEFT);
  await expect.poll(() => existsSync(join(home, "state"))).toBe(false);
  expect(existsSync(join(home, "logs"))).toBe(true);
});

test("airslice down ends the run with an error, and the program goes on", async () => {
  const { rig, child, begun, ended } = start("10min");
  await begun();
  expect(await rig.json("down")).toEqual({ stopped: true });
  expect(await ended).toMatch(/^testbed\nrun\nfailed: interrupted\n$/);
  expect(child.exitCode).toBe(0);
});

test("a run that is stopped while its testbed's process is still loading leaves nothing running", async () => {
  const { home } = ownRig();
  vi.stubEnv("AIRSLICE_HOME", home);
  const stop = new AbortController();
  const onProgress = () => void setImmediate(() => stop.abort(new Error("enough")));
  const experiment = { duration: "1s", slices: { lab: {} }, nodes: { phone: { slice: "lab" } } };
  await expect(run(experiment, { signal: stop.signal, onProgress })).rejects.toThrow("enough");
  expect(footprint(home).left()).toEqual(NOTHING_LEFT);
});
