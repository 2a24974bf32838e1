import { existsSync, readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, onTestFinished, test } from "vitest";
import { execInSlice, Status } from "#libs/client";
import { Home } from "#libs/home";
import { seededRandom } from "#libs/random";
import { Workload } from "../support/chaos-workload.js";
import { footprint, NOTHING_LEFT } from "../support/host.js";
import { ownRig, ping } from "../support/rig.js";

const CONTROL_PLANE = ["slice-manager", "radio-manager", "datapath-controller", "bsfb-feedback", "nats-server"];
const VICTIMS = [...CONTROL_PLANE, "device-agent", "radio-emulator", "ovs-vswitchd", "ovsdb-server"];
const KILLS = Number(process.env.AIRSLICE_CHAOS_KILLS || 2 * VICTIMS.length);
const SEED = process.env.SEED || "1";

test(`${KILLS} kills and freezes under traffic and calls, with seed ${SEED}`, {
  timeout: 60_000 + 30_000 * KILLS,
}, async () => {
  const rig = ownRig();
  const home = new Home(rig.home);
  await rig.up();
  const steady = await rig.pair("steady");
  const workload = await Workload.on(rig, steady);
  await steady.inNode("touch /tmp/same-node");
  await steady.inSlice(`${ping(steady.ip)}; ping -n -i 0.02 ${steady.ip} >/tmp/pings 2>&1 &`);
  const inventory = await workload.inventory();

  // The log is read from outside, since slice-manager may be the one that is dead. Sequence numbers have 16 bits.
  const used = footprint(rig.home);
  const log = used.processes.map(({ pid }) => `/proc/${pid}/root/tmp/pings`).find((path) => existsSync(path)) ?? "";
  const answered = () => (readFileSync(log, "utf8").match(/(?<=bytes from \S+ icmp_seq=)\d+/g) ?? []).map(Number);
  const isServing = async () => {
    const answers = Object.values(home.requireTestbed().probes).map((address) =>
      fetch(`http://${address}/ready`, { signal: AbortSignal.timeout(500) }).then(
        ({ ok }) => ok,
        () => false,
      ),
    );
    return (await Promise.all(answers)).every(Boolean);
  };

  const stop = new AbortController();
  onTestFinished(() => stop.abort());
  const [moments, choices] = [seededRandom("moments", SEED), seededRandom("calls", SEED)];
  const calling = (async () => {
    for (; !stop.signal.aborted; await sleep(30)) await workload.step(choices);
  })();
  const worst = { SIGKILL: { servingMs: 0, trafficMs: 0 }, SIGSTOP: { servingMs: 0, trafficMs: 0, refusalMs: 0 } };

  /** For each process, a call that cannot do without it. */
  const { radio, cells, nodes, channel, admin } = rig.api;
  const needs = {
    "slice-manager": () => radio.getSliceResource({ slice: "steady" }),
    "radio-manager": () => radio.getSliceResource({ slice: "steady" }),
    "bsfb-feedback": () => cells.listCells({}),
    "device-agent": () => nodes.listNodes({}),
    "radio-emulator": () => channel.listChannels({}),
    "nats-server": () => admin.setUserLimits({ user: "admin", limits: {} }),
    "datapath-controller": () => radio.getSliceResource({ slice: "steady" }),
    "ovs-vswitchd": () => radio.getSliceResource({ slice: "steady" }),
  };

  async function expectNamed(name: string) {
    const beganMs = performance.now();
    const status = rig.cli("status");
    const error = await needs[name]?.().catch((thrown) => thrown);
    const refusalMs = performance.now() - beganMs;
    if (name in needs)
      expect(error, name).toMatchObject({ code: Status.UNAVAILABLE, details: expect.stringContaining(name) });
    expect(refusalMs, `a call that needs ${name}`).toBeLessThan(5000);
    expect(await status).toMatchObject({ status: 1, stderr: expect.stringContaining(`${name} is not healthy`) });
    worst.SIGSTOP.refusalMs = Math.max(worst.SIGSTOP.refusalMs, refusalMs);
  }

  async function kill(name: string, signal: keyof typeof worst) {
    const before = answered().length - 10;
    await sleep(100 + 900 * moments());
    const pid = home.recordedProcess(name)?.pid ?? Number.NaN;
    process.kill(pid, signal);
    const killedMs = performance.now();
    if (signal === "SIGSTOP") await expectNamed(name);
    const often = { interval: 50, message: name };
    await expect.poll(async () => home.recordedProcess(name)?.pid !== pid && isServing(), often).toBe(true);
    const servingMs = performance.now() - killedMs;
    const atRestart = answered().length;
    await expect.poll(() => answered().length, often).toBeGreaterThan(atRestart + 5);
    const trafficMs = performance.now() - killedMs;

    // A restarted service first reconciles, so whatever it would break is broken after a while.
    await expect.poll(() => answered().length, often).toBeGreaterThan(atRestart + 40);
    if (CONTROL_PLANE.includes(name)) {
      const seen = new Set(answered().slice(before - 10));
      const since = answered().slice(before, -10);
      expect(
        since.filter((sequence) => !seen.has((sequence + 1) % 65536)),
        `pings lost after killing ${name}: ${await workload.drops()}`,
      ).toEqual([]);
      expect(servingMs, `${name} serving again`).toBeLessThan(signal === "SIGSTOP" ? 15_000 : 5000);
      worst[signal].servingMs = Math.max(worst[signal].servingMs, servingMs);
    } else {
      expect(trafficMs, `traffic after killing ${name}`).toBeLessThan(signal === "SIGSTOP" ? 15_000 : 10_000);
      worst[signal].trafficMs = Math.max(worst[signal].trafficMs, trafficMs);
    }
  }

  const killing = (async () => {
    await expect.poll(() => answered().length).toBeGreaterThan(20);
    for (let count = 0; count < KILLS && !stop.signal.aborted; count++) {
      const isFreeze = Math.floor(count / VICTIMS.length) % 3 === 1;
      await kill(VICTIMS[count % VICTIMS.length], isFreeze ? "SIGSTOP" : "SIGKILL");
    }
  })();
  await Promise.all([calling, killing].map((work) => work.finally(() => stop.abort())));

  await workload.undo();
  await expect.poll(() => workload.inventory()).toEqual(inventory);
  expect(await steady.inNode("test -e /tmp/same-node")).toMatchObject({ exitStatus: 0 });
  expect(Math.min(workload.acknowledged, workload.refused)).toBeGreaterThan(0);
  const { acknowledged, refused, slowestRefusalMs } = workload;
  console.log({ kills: KILLS, acknowledged, refused, slowestRefusalMs, ...worst });

  const last = footprint(rig.home);
  process.kill(home.recordedProcess("launcher")?.pid ?? Number.NaN, "SIGKILL");
  await rig.up();
  expect(last.processes.filter(({ pid }) => existsSync(`/proc/${pid}/ns/net`))).toEqual([]);
  await expect
    .poll(() => execInSlice(rig.api, "steady", ["sh", "-c", ping(steady.ip)]))
    .toMatchObject({ exitStatus: 0 });
  await rig.json("down");
  expect(last.left()).toEqual(NOTHING_LEFT);
});
