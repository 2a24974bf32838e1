import { execFileSync } from "node:child_process";
import { hash } from "node:crypto";
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { describe, expect, onTestFinished, test } from "vitest";
import { execInSlice, sliceApi } from "#libs/client";
import { backendContract } from "../support/backend-contract.js";
import { scratch } from "../support/experiments.js";
import { FIXED_ADDRESSES, withLinuxLibrary } from "../support/guest.js";
import { FAR_IP, fetchEach, outsideWorld } from "../support/outside-world.js";
import { ping, sharedRig } from "../support/rig.js";

const rig = sharedRig();

test("a virtual machine is refused until its kernel is installed", async () => {
  const refused = await rig.cli("slice create early --backend vm");
  expect(refused).toMatchObject({ status: 1, stderr: expect.stringContaining("airslice image kernel") });
  await rig.json("image kernel");
});

describe("a virtual machine", () => backendContract(rig, sliceApi.Backend.VM));

test("Debian is built, and runs on both backends", async () => {
  const built = await rig.cli("image build --json");
  expect(built.stderr).toContain("Unpacked");
  expect(JSON.parse(built.stdout)).toMatchObject({ name: "debian", type: 1 });
  for (const backend of ["container", "vm"]) {
    await rig.json(`slice create ${backend} --image 1 --backend ${backend}`);
    const script = `${ping((await rig.client(backend)).ip)} >/dev/null && dpkg --purge iperf3 >/dev/null && ls /sys/block`;
    const result = await execInSlice(rig.api, backend, ["sh", "-c", script]);
    expect(result, result.stderr).toMatchObject({ exitStatus: 0 });
    if (backend === "vm") expect(result.stdout).toBe("vda\n");
  }
});

test("quotas hold on cgroup v2, and a disk grows live, as tried under a virtual machine's kernel", async () => {
  await rig.json("slice create guest --backend vm");
  const stdin = [withLinuxLibrary("test/slow/quotas-in-guest.mjs")];
  const script = `${FIXED_ADDRESSES} && tar -x && mkdir /mnt && mknod /dev/loop-control c 10 237 &&
    ./node test/slow/quotas-in-guest.mjs`;
  const result = await execInSlice(rig.api, "guest", ["sh", "-c", script], { stdin });
  expect(result, result.stderr).toMatchObject({ exitStatus: 0 });
  expect(JSON.parse(result.stdout)).toEqual({
    version2: true,
    memory: expect.stringContaining("failed"),
    diskBefore: expect.stringContaining("No space"),
    grewLive: true,
    diskAfter: "succeeded",
    cpuPercent: expect.toSatisfy((percent) => Math.abs(percent - 25) <= 3),
    forks: expect.stringMatching(/fork/i),
    processes: expect.toSatisfy((count) => count > 30 && count <= 40),
  });
});

test("with a route out, apt-get installs a package in Debian on both backends, and a machine's node gets out too", async () => {
  const path = scratch();
  mkdirSync(path("hello/DEBIAN"), { recursive: true });
  const control = "Package: hello-slice\nVersion: 1\nArchitecture: all\nMaintainer: airslice\nDescription: a test\n";
  writeFileSync(path("hello/DEBIAN/control"), control);
  writeFileSync(path("hello/greeting"), "installed\n");
  execFileSync("dpkg-deb", ["--build", path("hello"), path("hello.deb")]);
  const deb = readFileSync(path("hello.deb"));
  writeFileSync(
    path("Packages"),
    `${control}Filename: hello.deb\nSize: ${deb.length}\nSHA256: ${hash("sha256", deb)}\n`,
  );

  for (const { name } of (await rig.api.slices.listSlices({})).slices)
    if (!["container", "vm"].includes(name)) await rig.api.slices.destroySlice({ slice: name });
  const [{ node }] = (await rig.api.slices.listClients({ slice: "vm" })).clients;
  await rig.json("down");
  rig.wrapper = await outsideWorld(path());
  onTestFinished(async () => {
    await rig.json("down");
    rig.wrapper = [];
  });
  await rig.up();
  const install = `rm -rf /etc/apt/sources.list.d/* /etc/apt/apt.conf.d/*; echo 'deb [trusted=yes] http://far.test ./' >/etc/apt/sources.list
    { apt-get update && apt-get install --yes hello-slice; } >&2 && cat /greeting`;
  for (const slice of ["container", "vm"]) {
    await expect
      .poll(async () => (await rig.json(`client list --slice ${slice}`))[0].ready, { timeout: 120_000, interval: 1000 })
      .toBe(true);
    await rig.json(`slice route-out ${slice} on`);
    const result = await rig.cli(["slice", "exec", slice, "--", "sh", "-c", install]);
    expect(result.stdout, result.stderr).toBe("installed\n");
  }
  const fetched = await rig.cli(["node", "exec", node, "--", "sh", "-c", fetchEach("far.test", "192.0.0.1:8000")]);
  expect(fetched.stdout).toBe(`${FAR_IP}:80\nclosed\n`);
});
