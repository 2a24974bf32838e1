import { execFileSync } from "node:child_process";
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { execInNode, execInSlice, waitForClients } from "#libs/client";
import { ownRig, ping, type Rig } from "./support/rig.js";

const RELEASES = "test/fixtures/releases";

/** All that deploy/save-release.sh stores. */
async function expectWhole(rig: Rig) {
  await rig.up();
  const { token } = await rig.connect({ token: null }).auth.login({ user: "ada", password: "ada's password" });
  const ada = rig.connect({ token });
  const { clients } = await ada.slices.listClients({ slice: "lab" });
  expect(clients).toMatchObject([{ ip: "10.1.0.2" }]);
  await waitForClients(ada, "lab", [clients[0].msid]);

  const script = `${ping("10.1.0.2")} >/dev/null && cat notes`;
  expect(await execInSlice(ada, "lab", ["sh", "-c", script])).toMatchObject({ stdout: "results\n" });
  expect(await execInNode(ada, { x: 1, y: 1 }, ["cat", "notes"])).toMatchObject({ stdout: "samples\n" });
  expect(await ada.radio.getSliceResource({ slice: "lab" })).toMatchObject({ allotment: { grantedPercent: 40 } });
  expect((await ada.radio.listServiceClasses({ slice: "lab" })).classes).toMatchObject([
    { flowIds: [7], installedForSlice: true },
  ]);
  const { cells } = await rig.api.cells.listCells({});
  expect(cells.map(({ name }) => name)).toContain("east");
  expect(cells.flatMap(({ report }) => report?.stations ?? [])).toMatchObject([{ cinrDb: 12 }]);
}

describe.for(readdirSync(RELEASES))("what release %s saved", (version) => {
  test("opens as a home", async () => {
    const rig = ownRig();
    execFileSync("tar", ["-xp", "--numeric-owner", "-f", join(RELEASES, version, "home.tar.gz"), "-C", rig.home]);
    await expectWhole(rig);
  });

  test("opens as a backup", async () => {
    const rig = ownRig();
    await rig.json(["restore", join(RELEASES, version, "backup.tar.gz")]);
    await expectWhole(rig);
  });
});
