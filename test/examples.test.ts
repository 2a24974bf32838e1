import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { expect, test } from "vitest";
import { Status } from "#libs/client";
import { sharedRig } from "./support/rig.js";

const rig = sharedRig();

async function example(name: string) {
  const env = { ...process.env, AIRSLICE_HOME: rig.home, AIRSLICE_TOKEN: "" };
  const { stdout } = await promisify(execFile)(process.execPath, [`docs/examples/${name}.mjs`], { env });
  expect([await rig.api.slices.listSlices({}), await rig.api.nodes.listNodes({})]).toEqual([
    { slices: [] },
    { nodes: [] },
  ]);
  return stdout;
}

test("the basic set-up reaches its client, at the client's own MAC address", async () => {
  expect(await example("basic-setup")).toMatch(/ 3 received.*lladdr 02:00:00:00:0a:01/s);
});

test("the custom class carries each kind of packet in its own flow", async () => {
  const output = await example("custom-class");
  expect(output).toMatch(/^flow 7 downlink: 5 packets\nflow 7 uplink: 5 packets$/m);
  expect(output).toMatch(/^flow 1 downlink: 3 packets$/m);
});

test("a client is added with a class, or not at all", async () => {
  const [slice, msid] = ["classy", "02:00:00:00:0a:03"];
  await rig.api.slices.createSlice({ name: slice });
  await expect(rig.api.slices.addClient({ slice, msid, serviceClassId: 99 })).rejects.toMatchObject({
    code: Status.NOT_FOUND,
  });
  const { serviceClass } = await rig.api.radio.createServiceClass({ slice, flowIds: [1] });
  expect(await rig.json(`client add ${msid} --slice ${slice} --class ${serviceClass.id}`)).toMatchObject([
    { serviceClassId: serviceClass.id },
  ]);
  expect((await rig.api.radio.getClientInfo({ slice, msid })).client.classIds).toEqual([serviceClass.id]);
});
