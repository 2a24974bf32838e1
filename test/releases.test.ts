import { readdirSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { expectWhole, RELEASES, releasedHome } from "./support/damage.js";
import { ownRig } from "./support/rig.js";

describe.for(readdirSync(RELEASES))("what release %s saved", (version) => {
  test("opens as a home", async () => {
    const rig = releasedHome(version);
    expect(await rig.up()).toMatchObject({ warnings: [] });
    await expectWhole(rig);
  });

  test("opens as a backup", async () => {
    const rig = ownRig();
    await rig.json(["restore", join(RELEASES, version, "backup.tar.gz")]);
    expect(await rig.up()).toMatchObject({ warnings: [] });
    await expectWhole(rig);
  });
});
