import { once } from "node:events";
import { existsSync, mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { expect, test } from "vitest";
import { waitForClients } from "#libs/client";
import { SERVICE_NAMES } from "#libs/contracts";
import { Home } from "#libs/home";
import { findProgram } from "#libs/linux";
import { intelFirmwareDir } from "../support/firmware.js";
import { footprint, hostNetwork, NOTHING_LEFT } from "../support/host.js";
import { ownRig, ping, type Rig } from "../support/rig.js";

async function pids(rig: Rig) {
  const { services, infrastructure } = JSON.parse((await rig.cli("status --json")).stdout);
  return Object.fromEntries([...services, ...infrastructure].map(({ name, pid, healthy }) => [name, healthy && pid]));
}

test("down leaves no process, mount, cgroup or interface, and up brings everything back", async () => {
  const rig = ownRig();
  const network = hostNetwork();
  const { services } = await rig.up();
  expect(services).toEqual(
    SERVICE_NAMES.map((name) => ({
      name,
      pid: expect.any(Number),
      healthy: true,
      address: expect.stringMatching(/^127\.0\.0\.1:\d+$/),
      probes: expect.any(String),
    })),
  );
  expect(statSync(join(rig.home, "admin.token")).mode & 0o777).toBe(0o600);
  expect(await rig.cli("up --detach")).toMatchObject({ status: 1, stderr: expect.stringContaining("already") });
  const pair = await rig.pair("kept", { percent: 40, cinrDb: 19 });
  await pair.inSlice("echo results >notes; sleep 1000 >/dev/null 2>&1 &");
  await pair.inNode("true");
  const used = footprint(rig.home);
  expect([used.cgroups.size, used.namespaces.size]).toEqual([2, 4]);
  expect(used.left().cgroups).not.toEqual([]);
  expect(hostNetwork()).toEqual(network);

  expect(await rig.json("down")).toEqual({ stopped: true });
  expect(used.left()).toEqual(NOTHING_LEFT);
  expect(hostNetwork()).toEqual(network);
  expect(await rig.cli("status")).toMatchObject({ status: 1, stderr: expect.stringContaining("airslice up") });
  expect(await rig.json("down")).toEqual({ stopped: false });

  await rig.up();
  await waitForClients(rig.api, "kept", [pair.msid]);
  expect(await pair.inSlice(`${ping(pair.ip)} >/dev/null && cat notes`)).toMatchObject({ stdout: "results\n" });
  expect(await rig.json("radio show --slice kept")).toMatchObject({
    allotment: { asked: { percent: 40 } },
    clients: [{ cinrDb: 19 }],
  });
});

test("every process is restarted after SIGKILL, and down cleans up after a killed launcher", async () => {
  const rig = ownRig();
  await rig.up();
  const pair = await rig.pair("survivor");
  await pair.inSlice("touch /tmp/same-container");
  for (const name of [...SERVICE_NAMES, "nats-server", "ovsdb-server", "ovs-vswitchd"]) {
    const pid = (await pids(rig))[name];
    process.kill(pid, "SIGKILL");
    await expect
      .poll(async () => Object.values(await pids(rig)).every((found) => found && found !== pid), { message: name })
      .toBe(true);
    await expect
      .poll(() => pair.inSlice(`test -e /tmp/same-container && ${ping(pair.ip)}`), { message: name })
      .toMatchObject({ exitStatus: 0 });
  }

  const used = footprint(rig.home);
  process.kill((await pids(rig)).launcher, "SIGKILL");
  await expect
    .poll(() => rig.cli("status"))
    .toMatchObject({ status: 1, stderr: expect.stringContaining("launcher is gone") });
  await rig.json("down");
  expect(used.left()).toEqual(NOTHING_LEFT);
}, 180_000);

test("two homes run side by side, and Ctrl-C ends only its own", async () => {
  const [first, second] = [ownRig(), ownRig()];
  const attached = first.spawn(["up"]);
  await Promise.all([once(attached.stdout, "data"), second.up()]);
  const [, pair] = await Promise.all([first.pair("same"), second.pair("same")]);
  const used = footprint(first.home);
  process.kill(-Number(attached.pid), "SIGINT");
  expect(await once(attached, "exit")).toEqual([0, null]);
  expect(used.left()).toEqual(NOTHING_LEFT);
  expect(await pair.inSlice(ping(pair.ip))).toMatchObject({ exitStatus: 0 });
});

test.for(["Starting", "ping 10.2"])("the demo cleans up on Ctrl-C after %j", async (moment) => {
  const rig = ownRig();
  const demo = rig.spawn(["demo"]);
  let said = "";
  demo.stderr.on("data", (chunk) => {
    said += chunk;
  });
  await expect
    .poll(() => said.includes(moment) && existsSync(join(rig.home, "demo/run/processes/ovsdb-server")), {
      interval: 10,
    })
    .toBe(true);
  const used = footprint(rig.home);
  process.kill(-Number(demo.pid), "SIGINT");
  await Promise.all([once(demo, "close"), text(demo.stdout)]);
  expect(said).toMatch(/airslice: interrupted\n$/);
  expect(demo.exitCode).not.toBe(0);
  expect(used.left()).toEqual(NOTHING_LEFT);
});

test("the demo reports both phases, and leaves nothing", async () => {
  const rig = ownRig();
  const { slices } = await rig.json("demo");
  expect(slices).toMatchObject([
    { sharePercent: 70, before: { mcs: "64qam-5/6" }, after: { mcs: "64qam-5/6" } },
    { sharePercent: 30, before: { mcs: "64qam-5/6" }, after: { mcs: "qpsk-1/2" } },
  ]);
  expect(slices[1].after.goodputMbps).toBeLessThan(slices[1].before.goodputMbps / 3);
  expect(footprint(rig.home).left()).toEqual(NOTHING_LEFT);
  expect(readdirSync(rig.home)).toEqual([]);
});

test("nodes of both families boot Intel's firmware and carry packets", async (context) => {
  const folder = intelFirmwareDir(context);
  const rig = ownRig();
  await rig.up("--firmware-dir", folder);
  const pair = await rig.pair("intel");
  expect(await rig.json("node create 1,1 --model 6x50")).toMatchObject([{ firmware: "i6050-fw-usb-1.5.sbcf" }]);
  const [{ ip }] = await rig.json("client add --nodes 1,1 --slice intel --wait");
  expect(await pair.inSlice(`${ping(pair.ip)} && ${ping(ip)}`)).toMatchObject({ exitStatus: 0 });
});

test("up names what it lacks, and changes nothing", async () => {
  const rig = ownRig();
  const withoutPrograms = await rig.cli("up --detach", { env: { PATH: "/nonexistent" } });
  expect(withoutPrograms).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/^airslice: .* is missing; install .*\n$/),
  });
  expect(await rig.cli("up --detach --firmware-dir /nonexistent")).toMatchObject({
    status: 1,
    stderr: expect.stringContaining("no folder"),
  });
  expect(readdirSync(rig.home)).toEqual([]);

  mkdirSync(join(rig.home, "run"));
  writeFileSync(join(rig.home, "run", "thesis.tex"), "years of work");
  expect(await rig.cli("up --detach")).toMatchObject({ status: 1, stderr: expect.stringContaining("not airslice's") });
  await rig.json("down");
  expect(readdirSync(rig.home, { recursive: true })).toEqual(["run", "run/thesis.tex"]);
});

test("when a container cannot be stopped, down ends all else and says why, and a second down finishes", async () => {
  const rig = ownRig();
  const [folder, broken] = [join(rig.home, "programs"), join(rig.home, "broken")];
  await rig.up().then(() => rig.json("down"));
  mkdirSync(folder);
  const script = `if [ "$3" = delete ] && [ -e ${broken} ]; then echo "it is stuck" >&2; exit 1; fi`;
  writeFileSync(join(folder, "runc"), `#!/bin/sh\n${script}\nexec ${findProgram("runc")} "$@"\n`, { mode: 0o755 });
  const env = { PATH: `${folder}:${process.env.PATH}` };
  expect(await rig.cli("up --detach", { env })).toMatchObject({ status: 0 });
  await rig.json("slice create lab");
  const used = footprint(rig.home);

  writeFileSync(broken, "");
  const launcherLog = new Home(rig.home).logFile("launcher");
  expect(await rig.cli("down", { env })).toMatchObject({ status: 1, stderr: "airslice: runc failed: it is stuck\n" });
  // The launcher has ended by itself, and was not killed after a wait.
  await expect.poll(() => used.left().processes).toEqual([]);
  expect(readFileSync(launcherLog, "utf8")).toContain("it is stuck");
  await rig.json("down");
  expect(used.left()).toEqual(NOTHING_LEFT);
});
