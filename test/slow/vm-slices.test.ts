import { describe, expect, test } from "vitest";
import { execInSlice, sliceApi } from "#libs/client";
import { backendContract } from "../support/backend-contract.js";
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
