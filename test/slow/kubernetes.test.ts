import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { expect, test } from "vitest";
import { parseAllDocuments } from "yaml";
import { readSiteFile } from "../../libs/launcher/site/site-file.js";
import { ownManifests } from "../support/deployments.js";

/** Throws if an object breaks the OpenAPI schema of its kind. */
async function validate(object) {
  const model = await import(/* @vite-ignore */ `kubernetes-models/${object.apiVersion}/${object.kind}`);
  new model[object.kind](object).validate();
}

test("the manifests render, fit the Kubernetes schemas, and agree with their site", async () => {
  const folder = await ownManifests();
  const objects = parseAllDocuments(
    execFileSync("kubectl", ["kustomize", folder], { encoding: "utf8", stdio: "pipe" }),
  ).map((document) => document.toJS());
  // Kustomize folds base64 into lines, which the API server accepts and the schema's pattern does not.
  const { data, metadata: secret } = objects.find(({ kind }) => kind === "Secret");
  for (const name of Object.keys(data)) data[name] = data[name].replaceAll("\n", "");
  for (const object of objects) await validate(object);
  const nats = objects.find(({ kind, metadata }) => kind === "StatefulSet" && metadata.name === "nats");
  await expect(validate({ ...nats, spec: { ...nats.spec, replicas: "three" } })).rejects.toThrow("replicas");

  const workloads = objects.filter(({ spec }) => spec?.template);
  expect(
    workloads.map(({ kind, metadata, spec }) => `${kind} ${metadata.name} ${spec.replicas ?? ""}`.trim()).sort(),
  ).toEqual([
    "DaemonSet device-agent",
    "Deployment bsfb-feedback 2",
    "Deployment radio-emulator 1",
    "Deployment radio-manager 2",
    "StatefulSet nats 3",
    "StatefulSet slices 1",
  ]);
  for (const {
    spec: {
      template: { spec: pod },
    },
  } of workloads) {
    expect(pod.volumes).toContainEqual({ name: "site", secret: expect.objectContaining({ secretName: secret.name }) });
    expect(pod.containers).toMatchObject([
      {
        readinessProbe: expect.anything(),
        livenessProbe: expect.anything(),
        resources: { requests: expect.anything(), limits: expect.anything() },
        securityContext: { privileged: false, capabilities: { drop: ["ALL"] } },
      },
    ]);
  }
  // NodeLocal DNSCache answers on the node, so no selector of pods or namespaces may narrow this rule.
  const { egress } = objects.find(({ metadata }) => metadata.name === "testbed-only").spec;
  expect(egress).toEqual([
    { to: [{ podSelector: {} }] },
    { ports: ["UDP", "TCP"].map((protocol) => ({ port: 53, protocol })) },
  ]);
  const services = objects.filter(({ kind }) => kind === "Service").map(({ metadata }) => metadata.name);
  const addresses = Object.values(readSiteFile(join(folder, "site")).hosts).map(({ address }) =>
    address.split(".").at(-1),
  );
  expect(new Set(addresses)).toEqual(new Set(services));
});
