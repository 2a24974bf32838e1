import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { Status } from "#libs/client";
import { Home } from "#libs/home";
import { footprint, NOTHING_LEFT } from "../support/host.js";
import { ownRig, type Rig } from "../support/rig.js";

const pidOf = (rig: Rig, name: string) => new Home(rig.home).recordedProcess(name)?.pid ?? Number.NaN;

test("a process that spins is named, unhealthy and restarted, and one that is only busy is left alone", async () => {
  const rig = ownRig();
  const preload = join(rig.home, "spin.cjs");
  writeFileSync(preload, 'process.on("SIGUSR2", () => { for (;;); });');
  expect(await rig.cli("up --detach", { env: { NODE_OPTIONS: `--require ${preload}` } })).toMatchObject({ status: 0 });
  const pair = await rig.pair("lab");
  const [pid, others] = [
    pidOf(rig, "radio-manager"),
    ["slice-manager", "device-agent"].map((name) => pidOf(rig, name)),
  ];
  const slow = pair.inSlice("sleep 10; echo done");

  process.kill(pid, "SIGUSR2");
  const [status, call] = await Promise.all([
    rig.cli("status"),
    rig.api.radio.getSliceResource({ slice: "lab" }).catch((error) => error),
  ]);
  expect(status).toMatchObject({ status: 1, stderr: expect.stringContaining("radio-manager is not healthy") });
  expect(call).toMatchObject({ code: Status.UNAVAILABLE, details: expect.stringMatching(/^radio-manager does not/) });
  await expect.poll(async () => pidOf(rig, "radio-manager") !== pid && (await rig.cli("status")).status).toBe(0);
  expect((await rig.cli("logs launcher")).stdout).toContain("radio-manager has not answered for 8 s");
  expect(await slow).toMatchObject({ stdout: "done\n" });
  expect(["slice-manager", "device-agent"].map((name) => pidOf(rig, name))).toEqual(others);
});

test("a frozen console is restarted, and a frozen launcher is named and can be taken down", async () => {
  const rig = ownRig();
  expect(await rig.cli("up --detach", { env: { AIRSLICE_WATCHDOG_SECONDS: "5" } })).toMatchObject({ status: 0 });
  const pid = pidOf(rig, "console");
  process.kill(pid, "SIGSTOP");
  expect(await rig.cli("status")).toMatchObject({
    status: 1,
    stderr: expect.stringContaining("console is not healthy"),
  });
  await expect.poll(async () => pidOf(rig, "console") !== pid && (await rig.cli("status")).status).toBe(0);

  const used = footprint(rig.home);
  process.kill(pidOf(rig, "launcher"), "SIGSTOP");
  expect(await rig.cli("status")).toMatchObject({
    status: 1,
    stderr: expect.stringContaining("launcher does not answer"),
  });
  await rig.json("down");
  expect(used.left()).toEqual(NOTHING_LEFT);
});
