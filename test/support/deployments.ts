import { cpSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { ownRig, ping } from "./rig.js";

/** Returns a copy of deploy/kubernetes that has its secrets. */
export async function ownManifests() {
  const rig = ownRig();
  const folder = join(rig.home, "kubernetes");
  cpSync("deploy/kubernetes", folder, { recursive: true });
  await rig.json(["site", "init", join(folder, "site")]);
  return folder;
}

/**
 * Makes the slice "lab" with a client, writes its file "notes", and checks that ping and TCP pass.
 * `airslice` runs a command that must succeed, and returns its output.
 */
export async function expectWorkingLab(airslice: (command: string, ...more: string[]) => Promise<string>) {
  await airslice("slice create lab");
  await airslice("node create 1,1");
  await airslice("client add --nodes 1,1 --slice lab --wait");
  await airslice("slice exec lab -- sh -c", `${ping("10.1.0.2")} && echo results >notes && iperf3 --server --daemon`);
  const download = JSON.parse(await airslice("node exec 1,1 -- iperf3 --client 10.1.0.1 --reverse --bytes 2M --json"));
  expect(download.end.sum_received.bytes).toBeGreaterThan(1e6);
}
