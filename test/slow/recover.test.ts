import { cpSync, existsSync, readdirSync, rmSync, truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { execInNode, execInSlice, waitForClients } from "#libs/client";
import { Home } from "#libs/home";
import { DAMAGES, expectWhole, notesOnDisk, RELEASES, releasedHome, STREAMS } from "../support/damage.js";
import { ownRig, ping, type Rig, refusal } from "../support/rig.js";
import { newSite, SLOWLY } from "../support/site.js";

const DAMAGED = { status: 1, stderr: expect.stringMatching(/^airslice: .*store is damaged.*"airslice recover"\n$/) };
const block = (rig: Rig, bucket: string) => join(rig.home, STREAMS, `KV_${bucket}/msgs/1.blk`);
const remove = (rig: Rig, path: string) => rmSync(join(rig.home, path), { recursive: true });

/** Each refusal must leave the damage as plain as it was. */
async function refusesThenRecovers(rig: Rig) {
  const before = notesOnDisk(rig.home);
  for (const command of ["up --detach", `backup ${rig.home}/backup.tar.gz`, "up --detach"])
    expect(await rig.cli(command), command).toMatchObject(DAMAGED);
  const report = await rig.json("recover");
  expect(notesOnDisk(rig.home)).toEqual(before);
  expect(await rig.json("recover")).toMatchObject({ damage: [], recovered: [], totals: report.totals });
  expect(await rig.up()).toMatchObject({ warnings: [] });
  return report;
}

async function notesInSlicesAndNodes(rig: Rig) {
  const [{ slices }, { nodes }] = await Promise.all([rig.api.slices.listSlices({}), rig.api.nodes.listNodes({})]);
  for (const { name } of slices) await rig.api.slices.startSlice({ slice: name });
  const reads = [
    ...slices.map(({ name }) => execInSlice(rig.api, name, ["cat", "notes"])),
    ...nodes.map(({ position = { x: 0, y: 0 } }) => execInNode(rig.api, position, ["cat", "notes"])),
  ];
  return (await Promise.all(reads)).map(({ stdout }) => stdout).sort();
}

const ALL_NOTES = ["results\n", "results\nimaged\n", "results\nmore\n", "samples\n"];

test("with state/nats gone, everything comes back from the copies, and nothing that was destroyed does", async () => {
  const rig = releasedHome();
  await rig.up();
  await rig.user("eve");
  await rig.json("slice create doomed --owner eve");
  await rig.json("slice destroy doomed");
  await rig.json("user remove eve");
  await rig.json("down");
  remove(rig, "state/nats");
  const totals = { users: 2, slices: 2, images: 1, nodes: 2, clients: 1 };
  expect(await refusesThenRecovers(rig)).toMatchObject({ lost: [], totals });
  await expectWhole(rig);
});

test("a store that was put back to an earlier day is noticed", async () => {
  const rig = releasedHome();
  cpSync(join(rig.home, "state/nats"), join(rig.home, "earlier"), { recursive: true });
  await rig.up();
  await rig.json("slice create later");
  await rig.json("down");
  remove(rig, "state/nats");
  cpSync(join(rig.home, "earlier"), join(rig.home, "state/nats"), { recursive: true });
  await refusesThenRecovers(rig);
  expect(await rig.json("slice list")).toMatchObject([{ name: "lab" }, { name: "copy" }, { name: "later" }]);
});

test("a home of 0.1.0 without state/nats gets back every disk and image, and nobody else can take them", async () => {
  const rig = releasedHome();
  remove(rig, "state/nats");
  const { lost, totals } = await refusesThenRecovers(rig);
  expect(totals).toEqual({ users: 0, slices: 2, images: 1, nodes: 2, clients: 0 });
  expect(lost).toEqual(
    expect.arrayContaining([expect.stringMatching(/^users: /), expect.stringMatching(/^node 0,1: /)]),
  );
  expect(await notesInSlicesAndNodes(rig)).toEqual(ALL_NOTES);
  const [, image] = await rig.json("image list");
  await rig.json(["slice", "create", "fresh", "--image", image.name]);
  expect(await execInSlice(rig.api, "fresh", ["cat", "notes"])).toMatchObject({ stdout: "results\n" });

  const eve = await rig.user("eve");
  await eve.slices.createSlice({ name: "eves" });
  const [{ msid }] = await rig.json("node list");
  expect(await refusal(eve.slices.addClient({ slice: "eves", msid }))).toBe("ASSIGNED");
});

test.for([
  ["empty", "slices"],
  ["halve", "slices"],
  ["flip", "slices"],
  ["empty", "nodes"],
  ["empty", "images"],
  ["empty", "users"],
])("a home of 0.1.0 loses no file to this: %s the block of %s", async ([way, bucket]) => {
  const rig = releasedHome();
  DAMAGES[way](block(rig, bucket), () => 0.97);
  const { lost } = await refusesThenRecovers(rig);
  expect(lost).not.toEqual([]);
  expect(await notesInSlicesAndNodes(rig)).toEqual(ALL_NOTES);
  if (way === "halve") return;
  const [lab] = await rig.json("slice list");
  expect(lab).toMatchObject({ owner: "ada", dataIp: "10.1.0.1" });
  await waitForClients(rig.api, lab.name, ["02:a5:00:01:00:01"]);
  expect(await execInSlice(rig.api, lab.name, ["sh", "-c", ping("10.1.0.2")])).toMatchObject({ exitStatus: 0 });
  expect(await rig.json(["radio", "show", "--slice", lab.name])).toMatchObject({ allotment: { grantedPercent: 40 } });
  expect(await notesInSlicesAndNodes(rig)).toEqual(ALL_NOTES);
});

test("damage under a running testbed stops changes but no packet, and is mended in place", async () => {
  const rig = releasedHome();
  await rig.up();
  await waitForClients(rig.api, "lab", ["02:a5:00:01:00:01"]);
  truncateSync(block(rig, "slices"));
  process.kill(new Home(rig.home).recordedProcess("nats-server")?.pid ?? Number.NaN, "SIGKILL");
  await expect.poll(() => rig.cli("status")).toMatchObject(DAMAGED);
  expect(await rig.cli("slice create other")).toMatchObject(DAMAGED);
  expect(await execInSlice(rig.api, "lab", ["sh", "-c", ping("10.1.0.2")])).toMatchObject({ exitStatus: 0 });
  expect(await rig.json("recover")).toMatchObject({ lost: [] });
  await expect.poll(() => rig.cli("status")).toMatchObject({ status: 0 });
  await expectWhole(rig);
});

test("files without a record stay, and a missing disk is named and never replaced", async () => {
  const rig = releasedHome();
  await rig.up();
  const [lab] = await rig.json("slice list");
  await rig.json("down");
  const [disk, stray] = [lab.id, "00000000-0000-4000-8000-000000000000"].map((id) =>
    join(rig.home, "state/slices", id),
  );
  cpSync(disk, stray, { recursive: true });
  rmSync(join(disk, "disk.ext4"));
  expect(await rig.up()).toMatchObject({ warnings: [expect.stringContaining(stray)] });
  const missing = expect.stringContaining(`${disk}/disk.ext4 is missing`);
  expect((await rig.json("slice list"))[0]).toMatchObject({ state: "failed", reason: missing });
  expect(await rig.cli("slice set lab --disk 2G")).toMatchObject({ status: 1, stderr: missing });
  expect(await rig.json("recover")).toMatchObject({ lost: expect.arrayContaining([missing]), totals: { slices: 3 } });
  await expect.poll(() => rig.cli("slice exec recovered-00000000 -- cat notes")).toMatchObject({ stdout: "results\n" });
  expect(readdirSync(disk)).toEqual([]);
  await rig.json("slice destroy lab");
  expect(existsSync(disk)).toBe(false);
});

test("a damaged home.json or pending restore is named", async () => {
  const rig = ownRig();
  await rig.json(["restore", join(RELEASES, "0.1.0/backup.tar.gz")]);
  DAMAGES.flip(join(rig.home, "state/restored-records.json"), () => 0.5);
  expect(await rig.cli("up --detach")).toMatchObject({
    stderr: expect.stringContaining("restored-records.json is damaged"),
  });
  remove(rig, "state/restored-records.json");
  expect(await rig.cli("up --detach")).toMatchObject(DAMAGED);
  writeFileSync(join(rig.home, "home.json"), "");
  expect(await rig.cli("up --detach")).toMatchObject({ stderr: expect.stringContaining("home.json is damaged") });
  await rig.json("recover");
  await rig.up();
  expect(await notesInSlicesAndNodes(rig)).toEqual(ALL_NOTES);
});

test("the demo removes no testbed or file of the user's", async () => {
  const rig = ownRig();
  cpSync(join(releasedHome().home, "state/images"), join(rig.home, "demo/state/images"), { recursive: true });
  writeFileSync(join(rig.home, "demo/home.json"), '{"formatVersion":1}');
  expect(await rig.cli("demo")).toMatchObject({ status: 1, stderr: expect.stringContaining("would remove") });
  expect(Object.values(notesOnDisk(join(rig.home, "demo")))).toEqual(["results\n"]);
});

test("in a site, the loss of the store's machine costs no other its files, and any of them recovers it", async () => {
  const { folder, machines, store, slices, field } = await newSite({
    store: "nats, radio-manager, bsfb-feedback",
    slices: "switch, slice-manager, datapath-controller",
    field: "device-agent, radio-emulator",
  });
  await slices.json(["site", "init", folder]);
  for (const machine of machines) await machine.start();
  await slices.works("status");
  for (const command of ["slice create lab", "radio share 40 --slice lab", "node create 1,1", "cell add east"])
    await slices.json(command);
  await slices.json("client add --nodes 1,1 --slice lab --wait");
  await slices.cli(["slice", "exec", "lab", "--", "sh", "-c", "echo results >notes"]);
  await slices.cli(["node", "exec", "1,1", "--", "sh", "-c", "echo samples >notes"]);
  for (const machine of [slices, store]) await machine.json("down");

  remove(store, "state");
  expect(await store.start()).toMatchObject({ status: 0 });
  expect(await slices.start()).toMatchObject(DAMAGED);
  await expect.poll(() => field.cli("status"), SLOWLY).toMatchObject(DAMAGED);
  expect(await slices.json("recover")).toMatchObject({ lost: [], totals: { slices: 1, nodes: 1, clients: 1 } });
  for (const machine of machines) await machine.works("status");
  const script = `${ping("10.1.0.2")} >/dev/null && cat notes`;
  expect(await slices.cli(["slice", "exec", "lab", "--", "sh", "-c", script])).toMatchObject({ stdout: "results\n" });
  expect((await slices.cli("node exec 1,1 -- cat notes")).stdout).toContain("samples");
  expect(await slices.json("radio show --slice lab")).toMatchObject({ allotment: { grantedPercent: 40 } });
  expect(await slices.json("cell list")).toMatchObject([{ name: "cell0" }, { name: "east" }]);
});
