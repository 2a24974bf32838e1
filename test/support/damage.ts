import { execFileSync } from "node:child_process";
import { closeSync, openSync, readdirSync, readSync, rmSync, statSync, truncateSync, writeSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { execInNode, execInSlice, waitForClients } from "#libs/client";
import { ownRig, ping, type Rig } from "./rig.js";

export const RELEASES = "test/fixtures/releases";
export const STREAMS = "state/nats/jetstream/$G/streams";

export const DAMAGES = {
  remove: (file: string) => rmSync(file),
  empty: (file: string) => truncateSync(file),
  halve: (file: string) => truncateSync(file, Math.floor(statSync(file).size / 2)),
  /** In a disk, it hits the part that is in use. */
  flip(file: string, random: () => number) {
    const [fd, byte] = [openSync(file, "r+"), Buffer.alloc(1)];
    const position = Math.floor(random() * Math.min(statSync(file).size, 8192));
    readSync(fd, byte, 0, 1, position);
    writeSync(fd, Buffer.of(byte.readUInt8() ^ (1 << Math.floor(8 * random()))), 0, 1, position);
    closeSync(fd);
  },
};

/** A home that is down, as a release left it. */
export function releasedHome(version = "0.1.0") {
  const rig = ownRig();
  execFileSync("tar", ["-xp", "--numeric-owner", "-f", join(RELEASES, version, "home.tar.gz"), "-C", rig.home]);
  return rig;
}

/** Relative to the home. */
export function filesUnder(home: string, folder: string) {
  return readdirSync(join(home, folder), { recursive: true, encoding: "utf8" })
    .map((name) => join(folder, name))
    .filter((name) => statSync(join(home, name)).isFile())
    .sort();
}

/** What each disk and image holds as "notes", read from outside, by its file. */
export function notesOnDisk(home: string) {
  const read = (name: string) => {
    const command = name.endsWith(".ext4") ? ["debugfs", "-R", "cat /files/notes"] : ["cat"];
    const env = { PATH: `${process.env.PATH}:/sbin` };
    return execFileSync(command[0], [...command.slice(1), join(home, name)], { env, stdio: "pipe" }).toString();
  };
  const isUsers = /^state\/(slices|nodes|images|node-images)\/.*(disk\.ext4|notes)$/;
  const names = filesUnder(home, "state").filter((name) => isUsers.test(name));
  return Object.fromEntries(names.map((name) => [name, read(name)]));
}

/** All that deploy/save-release.sh stores, on a testbed that is up. */
export async function expectWhole(rig: Rig) {
  const { token } = await rig.connect({ token: null }).auth.login({ user: "ada", password: "ada's password" });
  const ada = rig.connect({ token });
  const { clients } = await ada.slices.listClients({ slice: "lab" });
  expect(clients).toMatchObject([{ ip: "10.1.0.2" }]);
  await waitForClients(ada, "lab", [clients[0].msid]);

  const script = `${ping("10.1.0.2")} >/dev/null && cat notes`;
  expect(await execInSlice(ada, "lab", ["sh", "-c", script])).toMatchObject({ stdout: "results\n" });
  expect(await execInNode(ada, { x: 1, y: 1 }, ["cat", "notes"])).toMatchObject({ stdout: "samples\n" });
  expect(await execInNode(rig.api, { x: 2, y: 1 }, ["cat", "notes"])).toMatchObject({ stdout: "results\nimaged\n" });
  expect(await ada.radio.getSliceResource({ slice: "lab" })).toMatchObject({ allotment: { grantedPercent: 40 } });
  expect((await ada.radio.listServiceClasses({ slice: "lab" })).classes).toMatchObject([
    { flowIds: [7], installedForSlice: true },
  ]);
  const { cells } = await rig.api.cells.listCells({});
  expect(cells.map(({ name }) => name)).toContain("east");
  expect(cells.flatMap(({ report }) => report?.stations ?? [])).toMatchObject([{ cinrDb: 12 }]);
  expect((await rig.api.admin.listUsers({})).accounts).toMatchObject([
    { name: "admin" },
    { name: "ada", limits: { slices: 3 } },
    { name: "bob", limits: { airtimePercent: 10 } },
  ]);
  expect((await rig.api.images.listImages({})).images).toMatchObject([{ name: "host" }, { name: "notes" }]);
  await rig.api.slices.startSlice({ slice: "copy" });
  expect(await execInSlice(rig.api, "copy", ["cat", "notes"])).toMatchObject({ stdout: "results\nmore\n" });
}
