import { execFile } from "node:child_process";
import { appendFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { expect, onTestFinished, test } from "vitest";
import { expectWorkingLab, ownManifests } from "../support/deployments.js";
import { ping } from "../support/rig.js";

const kubectl = async (command: string, ...more: string[]) =>
  (await promisify(execFile)("kubectl", ["--namespace", "airslice", ...command.split(" "), ...more])).stdout;
const airslice = (command: string, ...more: string[]) => kubectl(`exec slices-0 -- airslice ${command}`, ...more);

/** Waits until all ten pods are ready, and returns them. */
async function ready() {
  let pods = [];
  const count = async () => {
    pods = JSON.parse(await kubectl("get pods --output json")).items;
    return pods.filter(({ metadata, status }) => !metadata.deletionTimestamp && status.containerStatuses?.[0].ready)
      .length;
  };
  await expect.poll(count, { timeout: 180_000, interval: 2000 }).toBe(10);
  return pods;
}

test("the manifests bring up a testbed that carries packets, and keeps its state when every pod is replaced", async ({
  task,
}) => {
  // The test deletes what it finds in the namespace, so it must not meet somebody's own cluster.
  expect(await kubectl("config current-context"), "run this under deploy/with-private-cluster.sh").toBe(
    "airslice-test\n",
  );
  onTestFinished(async () => {
    if (task.result?.state !== "fail") return;
    console.log(await kubectl("get pods --output wide"));
    console.log(await kubectl("logs --selector app.kubernetes.io/part-of=airslice --prefix --tail 15 --ignore-errors"));
  });
  const folder = await ownManifests();
  // The pods ask for more processors than a small machine has.
  const patch = JSON.stringify([{ op: "remove", path: "/spec/template/spec/containers/0/resources/requests/cpu" }]);
  appendFileSync(
    join(folder, "kustomization.yaml"),
    `patches: ${JSON.stringify([{ target: { group: "apps" }, patch }])}\n`,
  );
  await kubectl("apply --kustomize", folder);
  const restarted = (await ready()).filter(({ status }) => status.containerStatuses[0].restartCount > 0);
  expect(restarted.map(({ metadata }) => metadata.name)).toEqual([]);

  await airslice("status");
  await expectWorkingLab(airslice);

  // A new pod has a new address, which the others must find.
  const patiently = { timeout: 120_000, interval: 500 };
  for (const name of ["radio-manager", "bsfb-feedback", "radio-emulator", "device-agent", "slices", "nats"]) {
    const start = performance.now();
    await kubectl(`delete pods --selector app.kubernetes.io/name=${name}`);
    await ready();
    const notes = () => airslice("slice exec lab -- sh -c", `${ping("10.1.0.2")} >/dev/null && cat notes`);
    await expect.poll(notes, patiently).toBe("results\n");
    const create = () => airslice(`slice create after-${name} --idempotency-key ${name}`);
    await expect.poll(create, patiently).toContain("running");
    console.log(`${name}: packets and calls after ${((performance.now() - start) / 1000).toFixed(1)} s`);
  }
});
