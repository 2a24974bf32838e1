import { expect, test } from "vitest";
import { execInNode, execInSlice, Status, waitForClients } from "#libs/client";
import { AirsliceContainer } from "#libs/testcontainers";
import { ping, refusal } from "../support/rig.js";

test("a test gets a testbed of its own in a few lines, with real packets and real limits", async ({
  onTestFinished,
}) => {
  const container = await new AirsliceContainer().start();
  onTestFinished(async () => void (await container.stop()));
  const { testbed } = container;

  const [position, msid] = [{ x: 1, y: 1 }, "02:00:00:00:00:01"];
  await testbed.slices.createSlice({ name: "lab", quota: { processes: 40 } });
  await testbed.nodes.createNodes({ nodes: [{ position, msid }] });
  await testbed.slices.addClient({ slice: "lab", msid, ip: "10.1.0.2" });
  await waitForClients(testbed, "lab", [msid]);
  expect(await execInSlice(testbed, "lab", ["sh", "-c", ping("10.1.0.2")])).toMatchObject({ exitStatus: 0 });
  expect(await execInNode(testbed, position, ["sh", "-c", ping("10.1.0.1")])).toMatchObject({ exitStatus: 0 });

  expect((await execInSlice(testbed, "lab", ["ls", "/site"])).exitStatus).not.toBe(0);
  expect((await execInSlice(testbed, "lab", ["sh", "-c", "for n in $(seq 60); do sleep 1 & done"])).stderr).toMatch(
    /fork/i,
  );
  await expect(container.connect({ token: "guess" }).slices.listSlices({})).rejects.toMatchObject({
    code: Status.UNAUTHENTICATED,
  });
});

test("slices may have only what the container's limits leave", async ({ onTestFinished }) => {
  const container = await new AirsliceContainer().withResourcesQuota({ memory: 3, cpu: 1.5 }).start();
  onTestFinished(async () => void (await container.stop()));
  const { testbed } = container;
  const { total } = JSON.parse((await container.exec(["airslice", "capacity", "--json"])).stdout);
  expect(total).toMatchObject({ memoryBytes: 2 * 2 ** 30, cpuPercent: 150 });
  for (const quota of [{ memoryBytes: 2.5 * 2 ** 30 }, { cpuPercent: 160 }]) {
    expect(await refusal(testbed.slices.createSlice({ name: "large", quota }))).toBe("OVER_ALLOCATED");
  }

  // Lowering a quota works under a parent's limit, and so does lifting it.
  await testbed.slices.createSlice({ name: "lab", quota: { memoryBytes: 2 * 2 ** 30, cpuPercent: 150 } });
  for (const cpuPercent of [20, 0]) await testbed.slices.setSliceParams({ slice: "lab", quota: { cpuPercent } });
  const pool = "cd /sys/fs/cgroup; cat airslice/memory.max || cat memory/airslice/memory.limit_in_bytes";
  expect((await container.exec(["sh", "-c", pool])).stdout).toBe(`${2 * 2 ** 30}\n`);
});
