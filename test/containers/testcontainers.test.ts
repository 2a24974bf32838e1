import { expect, test } from "vitest";
import { execInNode, execInSlice, Status, waitForClients } from "#libs/client";
import { AirsliceContainer } from "#libs/testcontainers";
import { ping } from "../support/rig.js";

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
