import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { execInSlice, importImage } from "#libs/client";
import { tar, tinyRoot } from "../support/images.js";
import { type Pair, ping, Rig } from "../support/rig.js";
import { openSsh } from "../support/ssh.js";
import { UUTILS, upWithUutils } from "../support/uutils.js";

// A whole testbed on the coreutils of uutils. The tests build on each other.

const rig = new Rig();
const sh = async (slice: string, script: string): Promise<string> =>
  (await execInSlice(rig.api, slice, ["sh", "-c", script])).stdout;
let pair: Pair;

beforeAll(async () => {
  await upWithUutils(rig);
  pair = await rig.pair("lab");
});
afterAll(() => rig.dispose());

test("slices and nodes start, own their homes, pass packets, and reap orphans", async () => {
  for (const run of [pair.inSlice, pair.inNode]) {
    expect((await run("readlink /usr/bin/env; stat -c '%u %a' /root")).stdout).toBe(`${UUTILS}/env\n0 700\n`);
    const orphan = (await run("true & echo $!; exec true")).stdout.trim();
    await expect.poll(() => run(`test -e /proc/${orphan}`)).toMatchObject({ exitStatus: 1 });
  }
  expect(await pair.inSlice(ping(pair.ip))).toMatchObject({ exitStatus: 0 });
});

test("a node takes a file, and runs it as a job", async () => {
  const file = join(rig.home, "hello");
  writeFileSync(file, "#!/bin/sh\necho hello\n", { mode: 0o755 });
  await rig.json(["node", "put-file", "100,1", file, "/root"]);
  expect(await rig.cli("node run-wait 100,1 ./hello")).toMatchObject({
    status: 0,
    stdout: expect.stringContaining("hello"),
  });
});

test("a disk shrinks, and a slice is saved", async () => {
  await sh("lab", "echo kept >notes");
  await rig.json("slice set lab --disk 64M");
  await rig.json("slice save lab saved");
  await rig.json("slice create copy --image saved");
  expect(await sh("copy", "cat notes")).toBe("kept\n");
});

test("an image is measured, keeps its owners in a node, and is lent scp", async () => {
  const { bytes } = await importImage(rig.api, "tiny", [tar("-C", tinyRoot(rig.home, "tiny"), ".")]);
  expect(bytes).toSatisfy((size: number) => size > 2 ** 20 && size < 2 ** 23);
  await rig.json("node image 100,1 tiny");
  expect((await pair.inNode("touch /etc/mine && stat -c '%u %a' /etc /tmp /var/tmp")).stdout).toBe(
    "0 755\n0 1777\n0 1777\n",
  );

  await rig.json("slice create tiny --image tiny");
  await rig.api.auth.changePassword({ newPassword: "secret" });
  await (await openSsh(rig, "tiny"))("scp", ["airslice-tiny:/etc/os-release", rig.home], { password: "secret" });
  expect(readFileSync(join(rig.home, "os-release"), "utf8")).toContain("ID=tiny");
});
