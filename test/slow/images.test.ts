import { execFileSync } from "node:child_process";
import { chownSync, existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { execInSlice, importImage, Status, saveSlice } from "#libs/client";
import { tar, tinyRoot } from "../support/images.js";
import { refusal, sharedRig } from "../support/rig.js";
import { openSsh } from "../support/ssh.js";

const rig = sharedRig();
const sh = async (slice: string, script: string) => (await execInSlice(rig.api, slice, ["sh", "-c", script])).stdout;
const stored = () => readdirSync(join(rig.home, "state/images"));

test.for([
  [1, "airslice image build"],
  [2, "airslice image pull ubuntu"],
  [3, "airslice image pull fedora"],
])("type %i is refused with %j until it is installed", async ([imageType, command]) => {
  await expect(rig.api.slices.createSlice({ name: "x", imageType })).rejects.toMatchObject({
    code: Status.FAILED_PRECONDITION,
    details: expect.stringContaining(command),
  });
});

test("a tarball becomes an image, which each slice changes for itself", async () => {
  const [root, file] = [tinyRoot(rig.home, "ubuntu"), join(rig.home, "root, one.tar.gz")];
  chownSync(join(root, "etc/passwd"), 1000, 1000);
  writeFileSync(file, tar("--gzip", "-C", root, "."));
  expect(await rig.cli(["image", "import", "fedora", file])).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('says "ubuntu"'),
  });
  const imported = await rig.cli(["image", "import", "ubuntu", file, "--json"]);
  expect([JSON.parse(imported.stdout), imported.stderr]).toMatchObject([
    { type: 2, description: "Tiny ubuntu" },
    "Unpacking\n",
  ]);

  await rig.api.slices.createSlice({ name: "one", imageType: 2 });
  await rig.api.slices.createSlice({ name: "two", image: "2" });
  await sh("one", "echo mine >/etc/note; rm /bin/vi");
  await rig.api.slices.stopSlice({ slice: "one" });
  await rig.api.slices.startSlice({ slice: "one" });
  const look = "cat /etc/note; ls /bin/vi /usr; stat -c %u /etc/passwd";
  expect([await sh("one", look), await sh("two", look)]).toEqual(["mine\n1000\n", "/bin/vi\n1000\n"]);
  expect(await refusal(rig.api.images.removeImage({ name: "ubuntu" }))).toBe("IN_USE");
});

test("scp reaches an image that has no sftp-server", async () => {
  const run = await openSsh(rig, "one");
  await rig.api.auth.changePassword({ newPassword: "secret" });
  expect(await run("scp", ["airslice-one:/etc/note", rig.home], { password: "secret" })).toMatchObject({ status: 0 });
  expect(readFileSync(join(rig.home, "note"), "utf8")).toBe("mine\n");
});

test("a saved slice is its owner's alone, and counts against their disk", async () => {
  const [ada, bob] = [await rig.user("ada"), await rig.user("bob")];
  await ada.slices.createSlice({ name: "hers", image: "ubuntu", quota: { diskBytes: 2 ** 24 } });
  await sh("hers", "echo hers >/etc/note; rm /bin/vi; touch /tmp/passing");
  await rig.api.admin.setUserLimits({ user: "ada", limits: { diskBytes: 2 ** 24 + 2 ** 20 } });
  expect(await refusal(saveSlice(ada, { slice: "hers", name: "saved" }))).toBe("NO_ROOM");
  await rig.api.admin.setUserLimits({ user: "ada" });
  await saveSlice(ada, { slice: "hers", name: "saved" });
  expect(await refusal(bob.slices.createSlice({ name: "again", image: "saved" }))).toBe("NO_SUCH_IMAGE");
  await ada.slices.createSlice({ name: "again", image: "saved" });
  expect(await sh("again", "cat /etc/note; ls /bin/vi /tmp/passing")).toBe("hers\n");
  await ada.slices.destroySlice({ slice: "again" });
  await ada.images.removeImage({ name: "saved" });
  expect(stored()).toHaveLength(1);
});

test("an OCI layout is pulled, and its layers are applied in order", async () => {
  const layout = join(rig.home, "layout");
  const umoci = (...args: string[]) => execFileSync("umoci", args);
  umoci("init", "--layout", layout);
  umoci("new", "--image", `${layout}:v1`);
  umoci("insert", "--image", `${layout}:v1`, tinyRoot(rig.home, "fedora"), "/");
  umoci("insert", "--image", `${layout}:v1`, "--whiteout", "/bin/vi");
  expect(await rig.json(`image pull fedora oci:${layout}:v1`)).toMatchObject({ type: 3 });
  await rig.api.slices.createSlice({ name: "three", imageType: 3 });
  expect(await sh("three", "head -1 /etc/os-release; ls /bin/vi")).toBe("ID=fedora\n");

  execFileSync("skopeo", ["copy", `oci:${layout}:v1`, `docker-archive:${layout}.tar:tiny:v1`]);
  expect(await importImage(rig.api, "from-docker", [readFileSync(`${layout}.tar`)])).toMatchObject({
    description: "Tiny fedora",
  });
});

test("a bad archive is refused, writes nothing outside its folder, and leaves nothing", async () => {
  const [root, outside] = [tinyRoot(rig.home, "tiny"), join(rig.home, "outside")];
  mkdirSync(outside);
  symlinkSync(outside, join(root, "link"));
  const withFileAs = (name: string) =>
    tar("-P", "-C", root, "--transform", `s,^etc/passwd$,${name},`, "bin", "link", "etc/passwd");
  const before = stored();
  const archives = [
    withFileAs("../../../../outside/x"),
    withFileAs("link/x"),
    tar("-C", root, "etc"),
    tar("-C", root, ".").subarray(0, 1e5),
    Buffer.from("words"),
  ];
  for (const archive of archives) expect(await refusal(importImage(rig.api, "bad", [archive]))).toBe("BAD_ARCHIVE");
  expect(stored()).toEqual(before);

  await importImage(rig.api, "absolute", [withFileAs(`${outside}/x`)]);
  expect(readdirSync(outside)).toEqual([]);
  expect(
    existsSync(join(rig.home, "run/workshops/bundles")) && readdirSync(join(rig.home, "run/workshops/bundles")),
  ).toEqual([]);
});
