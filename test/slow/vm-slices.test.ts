import { describe, expect, test } from "vitest";
import { execInSlice, sliceApi } from "#libs/client";
import { backendContract } from "../support/backend-contract.js";
import { withLinuxLibrary } from "../support/guest.js";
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
  const script = "tar -x && mkdir /mnt && mknod /dev/loop-control c 10 237 && ./node test/slow/quotas-in-guest.mjs";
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
