import { execFile } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { expect, onTestFinished, test } from "vitest";
import { hasProgram } from "#libs/linux";
import { expectWorkingLab } from "../support/deployments.js";
import { ownRig, ping } from "../support/rig.js";

const sh = async (...[program = "", ...args]: string[]) =>
  (await promisify(execFile)(program, args, { maxBuffer: 1e8 })).stdout;
const compose = (...args: string[]) =>
  sh(
    ...(hasProgram("docker-compose") ? ["docker-compose"] : ["docker", "compose"]),
    "--project-name",
    "airslice-test",
    ...args,
  );

async function containers() {
  const all = JSON.parse(await sh("docker", "inspect", ...(await compose("ps", "--quiet")).trim().split("\n")));
  return all
    .map((found) => ({ ...found, name: found.Config.Labels["com.docker.compose.service"] }))
    .filter(({ name }) => name !== "secrets");
}

async function up() {
  await compose("up", "--detach");
  const unhealthy = async () =>
    (await containers()).filter(({ State }) => State.Health?.Status !== "healthy").map(({ name }) => name);
  await expect.poll(unhealthy, { timeout: 180_000, interval: 2000 }).toEqual([]);
}

test("Compose brings up a testbed that carries packets, keeps its state, and has no more privilege than it needs", async ({
  task,
}) => {
  onTestFinished(async () => {
    if (task.result?.state === "fail") console.log(await compose("logs", "--tail", "15"));
    await compose("down", "--volumes");
  });
  await up();
  const all = await containers();
  expect(all.filter(({ HostConfig }) => HostConfig.Privileged)).toEqual([]);
  expect(all.flatMap(({ name, Config }) => (Config.User === "0:0" ? [name] : [])).sort()).toEqual([
    "datapath-controller",
    "device-agent",
    "slice-manager",
    "switch",
  ]);
  expect(
    new Set(
      all.flatMap(({ HostConfig }) => Object.values(HostConfig.PortBindings ?? {}).flat()).map(({ HostIp }) => HostIp),
    ),
  ).toEqual(new Set(["127.0.0.1"]));

  const rig = ownRig();
  const env = { AIRSLICE_PROFILE: join(rig.home, "profile.json") };
  writeFileSync(
    env.AIRSLICE_PROFILE,
    await compose("exec", "-T", "slice-manager", "airslice", "profile", "--via", "127.0.0.1", "--with-token"),
  );
  async function succeeds(command: string, ...more: string[]) {
    const result = await rig.cli([...command.split(" "), ...more], { env });
    expect(result, result.stderr).toMatchObject({ status: 0 });
    return result.stdout;
  }
  await expectWorkingLab(succeeds);
  await Promise.all([
    succeeds(`capture --slice lab --count 2 -w ${join(rig.home, "lab.pcap")}`),
    succeeds("slice exec lab -- ping -c 8 10.1.0.2"),
  ]);

  const notes = () => succeeds("slice exec lab -- sh -c", `${ping("10.1.0.2", 60)} >/dev/null && cat notes`);
  await compose("down");
  await up();
  expect(await notes()).toBe("results\n");

  // The loss of the store's volume costs the others nothing.
  await compose("down");
  await sh("docker", "volume", "rm", "airslice-test_nats");
  await compose("up", "--detach");
  await expect
    .poll(() => compose("logs", "slice-manager"), { timeout: 120_000, interval: 2000 })
    .toContain("airslice recover");
  expect(await compose("exec", "-T", "slice-manager", "airslice", "recover")).toContain("1 slice,");
  await up();
  expect(await notes()).toBe("results\n");
});
