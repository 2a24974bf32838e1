import { existsSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, expect, onTestFinished, test } from "vitest";
import { execInSlice, importImage } from "#libs/client";
import { tar, tinyRoot } from "../support/images.js";
import { ping, Rig } from "../support/rig.js";

const parent = mkdtempSync(join(tmpdir(), "airslice-homes-"));
afterAll(() => rmSync(parent, { recursive: true }));

/** A rig whose commands run in `parent`, and name their home from there. */
class NamedRig extends Rig {
  constructor(name: string) {
    super(join(parent, name));
    this.wrapper = ["sh", "-c", 'cd "$1" && export AIRSLICE_HOME="$2" && shift 2 && exec "$@"', "sh", parent, name];
  }
}

/** What shells, URLs, mount options and configuration files read as their own. */
const PUNCTUATION = String.raw`-a b'c"d$HOME\n;#%41*?[e]{f}=&|<>(~)`;

test.for([
  ["a comma and a colon", "x,y:z"],
  ["punctuation, line ends and 3,000 bytes", join(PUNCTUATION, "ü😀\n\r\t ", ...Array(15).fill("x".repeat(199)))],
])("a testbed runs, and is restored, in a home whose path has %s", async ([, name = ""]) => {
  const [rig, copy] = [new NamedRig(name), new NamedRig(`${name}2`)];
  for (const each of [rig, copy]) onTestFinished(() => each.dispose());
  await rig.up();
  const pair = await rig.pair("lab");
  expect(await pair.inSlice(ping(pair.ip))).toMatchObject({ exitStatus: 0 });
  await importImage(rig.api, "tiny", [tar("-C", tinyRoot(parent, "tiny"), ".")]);
  await rig.json("node image 100,1 tiny");
  await rig.json("slice create small --image tiny --disk 32M");
  await execInSlice(rig.api, "small", ["sh", "-c", "echo kept >notes"]);
  await rig.json("slice set small --disk 24M");
  await rig.json("down");

  const backup = join(rig.home, "backup.tgz");
  await rig.json(["backup", backup]);
  await copy.json(["restore", backup]);
  await copy.up();
  await expect.poll(async () => (await copy.cli("slice exec small -- cat notes")).stdout).toBe("kept\n");
});

test.for([
  ["a control character", "a\x1bb", "control character"],
  ["too long a name", "x".repeat(256), "shorten AIRSLICE_HOME"],
  ["too long a path", Array(20).fill("y".repeat(199)).join("/"), "shorten AIRSLICE_HOME"],
])("a home with %s is refused, and not made", async ([, name = "", cause = ""]) => {
  const rig = new NamedRig(name);
  expect(await rig.cli("up --detach")).toMatchObject({ status: 1, stderr: expect.stringContaining(cause) });
  expect(existsSync(rig.home)).toBe(false);
});
