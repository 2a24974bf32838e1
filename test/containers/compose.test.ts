import { execFile } from "node:child_process";
import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { expect, onTestFinished, test } from "vitest";
import { hasProgram } from "#libs/linux";
import { expectWorkingLab } from "../support/deployments.js";
import { scratch } from "../support/experiments.js";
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

/** Through the one address, and against servers in the containers themselves. */
async function expectOwnPrograms(succeeds, rig, env) {
  const { services: _, ...profile } = JSON.parse(readFileSync(env.AIRSLICE_PROFILE, "utf8"));
  writeFileSync(env.AIRSLICE_PROFILE, JSON.stringify(profile));
  expect(JSON.parse(await succeeds("status --json")).api).toBe("127.0.0.1:7401");
  expect(await succeeds("console")).toContain("https://127.0.0.1:7408/#ticket=");

  await succeeds("node create 1,2");
  await succeeds("client add 1,2 --slice lab --wait");
  await succeeds("node exec 1,2 -- sh -c", `${ping("node1-1")} && ${ping("lab")}`);
  const tooLarge = "ip link set eth0 mtu 1500; ping -c 1 -w 5 -s 1450 -M do node1-1; ip link set eth0 mtu 1400";
  expect(await succeeds("slice exec lab -- sh -c", tooLarge)).toContain("mtu = 1400");
  const forward = rig.spawn(["slice", "forward", "lab", "0:5201", "--json"], env);
  const [{ address }] = JSON.parse((await once(forward.stdout, "data"))[0]).forwards;
  await sh("iperf3", "--client", "127.0.0.1", "--port", address.split(":")[1], "--bytes", "1M").finally(() =>
    forward.kill(),
  );

  const serve = 'require("http").createServer((_, answer) => answer.end("outside")).listen(8000)';
  await compose("exec", "--detach", "console", "node", "-e", serve);
  await succeeds("slice route-out lab on");
  const inNode = (script: string) => succeeds("node exec 1,1 -- bash -c", `${script} || true`);
  await expect.poll(() => inNode("curl -s http://console:8000")).toBe("outside");
  expect(await inNode("(: </dev/tcp/nats/7400) 2>&1")).toContain("refused");

  const copy = { type: "command", nodes: "car", command: "cp e.yaml copy" };
  const experiment = {
    duration: "1s",
    slices: { lab: { delay: 5 } },
    nodes: { car: { slice: "lab" } },
    traffic: { copy },
  };
  const path = scratch({ "e.yaml": JSON.stringify({ ...experiment, files: "e.yaml", collect: "copy" }) });
  await succeeds("run", path("e.yaml"), "--out", path("out"));
  expect(readFileSync(path("out/files/car/copy"))).toEqual(readFileSync(path("e.yaml")));
  await expect(compose("exec", "-T", "slice-manager", "airslice", "shell", "--", "true")).rejects.toThrow(
    "run the command on the host",
  );
}

async function expectGeniTools(succeeds) {
  await succeeds("slice create witest --geni");
  await succeeds("node create 1,7");
  await succeeds("client add 1,7 --slice witest --wait");
  expect(await succeeds("slice exec witest -- wget -qO- http://wimaxrf:5052/wimaxrf/bs/default")).toBe("OK");
  const steps = "wimaxcu connect network 51 && ifconfig wmx0 10.43.4.7 netmask 255.255.255.0 && hostname";
  expect(await succeeds("node exec 1,7 -- sh -c", `${steps} && ${ping("10.43.4.200")}`)).toMatch(/successful\nnode7\n/);
  await succeeds("slice destroy witest");
  await succeeds("node destroy 1,7");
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

  await expectOwnPrograms(succeeds, rig, env);
  await expectGeniTools(succeeds);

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
