import { execFileSync } from "node:child_process";
import { statSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { execInNode, execInSlice } from "#libs/client";
import { seededRandom } from "#libs/random";
import { DAMAGES, expectWhole, filesUnder, notesOnDisk, RELEASES, releasedHome, STREAMS } from "../support/damage.js";
import { ownRig, Rig } from "../support/rig.js";

const SEED = process.env.SEED || "1";

/** Between them, they match every file under state. The seed picks one file of each for each way of damage. */
const KINDS = {
  block: /\/KV_(?!answers).*\/msgs\/\d+\.blk$/,
  index: /\/KV_(?!answers).*\/msgs\/.*\.(idx|fss|db)$/,
  description: /\/KV_(?!answers).*\/meta\.(inf|sum)$/,
  "events and answers": /\/(AIRSLICE_EVENTS|KV_answers.*)\//,
  copy: /^state\/records\//,
  disk: /disk\.ext4$/,
  image: /^state\/(images|node-images)\//,
  firmware: /^state\/firmware\//,
  token: /\.token$/,
  address: /\.address$/,
  "host key": /ssh-host\.key$/,
};

const original = new Rig();
let files: string[] = [];
let notes: Record<string, string> = {};

beforeAll(async () => {
  execFileSync("tar", ["-xp", "--numeric-owner", "-f", join(RELEASES, "0.1.0/home.tar.gz"), "-C", original.home]);
  await original.up();
  await original.json("slice ssh-config lab");
  await original.json("radio share 40 --slice lab");
  await original.json("down");
  files = filesUnder(original.home, "state");
  notes = notesOnDisk(original.home);
});
afterAll(() => original.dispose());

test("every file under state is of a known kind", () => {
  expect(files.filter((file) => !Object.values(KINDS).some((kind) => kind.test(file)))).toEqual([]);
  expect(GROUPS.flat().sort()).toEqual(Object.keys(KINDS).sort());
  expect(Object.values(notes).filter(Boolean)).toHaveLength(6);
});

/** A damaged disk works, or fails its own slice or node with its name. */
async function expectOwnFailure(rig: Rig, file: string) {
  const reads = [
    () => execInSlice(rig.api, "lab", ["cat", "notes"]),
    () => rig.api.slices.startSlice({ slice: "copy" }).then(() => execInSlice(rig.api, "copy", ["cat", "notes"])),
    ...[1, 2].map((x) => () => execInNode(rig.api, { x, y: 1 }, ["cat", "notes"])),
  ];
  const outcomes = [];
  for (const read of reads) outcomes.push(await read().then(({ stdout }) => stdout, String));
  const whole = ["results\n", "results\nmore\n", "samples\n", "results\nimaged\n"];
  const failed = outcomes.filter((outcome, index) => outcome !== whole[index]);
  expect(failed).toEqual(failed.length > 0 ? [expect.stringContaining(`its disk ${join(rig.home, file)}`)] : []);
  return failed.length;
}

/** The kinds of a group are damaged together. Only the first can keep the testbed from starting. */
const GROUPS = [
  ["block", "firmware"],
  ["index", "address"],
  ["description", "host key"],
  ["events and answers", "copy", "token", "image"],
  ["disk"],
];
const cases = GROUPS.flatMap((kinds) => Object.keys(DAMAGES).map((way) => [way, kinds] as const));

test.for(cases)(`%s one file of each of %j, with seed ${SEED}`, async ([way, kinds]) => {
  const rig = ownRig();
  execFileSync("cp", ["-a", "--sparse=always", `${original.home}/.`, rig.home]);
  const stat = (name: string) => statSync(join(rig.home, name));
  const random = seededRandom(`${way} ${kinds}`, SEED);
  const damaged = kinds.map((kind) => {
    const candidates = files.filter((name) => KINDS[kind].test(name) && stat(name).size > 0);
    return candidates[Math.floor(random() * candidates.length)];
  });
  // An agent's copy of an image is the same file under another name.
  const hit = files.filter((name) => damaged.some((other) => stat(name).ino === stat(other).ino));
  for (const name of damaged) DAMAGES[way](join(rig.home, name), random);
  const [file] = damaged;

  const beganMs = performance.now();
  const first = await rig.cli("up --detach");
  expect(performance.now() - beganMs, file).toBeLessThan(30_000);
  if (first.status !== 0) {
    const bucket = file.startsWith(STREAMS) && /KV_([^/]+)/.exec(file)?.[1];
    expect(first.stderr, file).toMatch(new RegExp(`^airslice: .*the bucket ${bucket} .*"airslice recover"\\n$`));
    expect(await rig.cli(["backup", join(rig.home, "backup.tar.gz")])).toMatchObject({ stderr: first.stderr });
    expect(await rig.json("recover")).toMatchObject({ lost: [] });
    await rig.up();
  }

  if (!kinds.includes("disk")) await expectWhole(rig);
  else expect(await expectOwnFailure(rig, file)).toBeGreaterThanOrEqual(way === "flip" ? 0 : 1);
  expect(await rig.cli("events")).toMatchObject({ status: 0 });
  if (kinds.includes("host key"))
    expect(await rig.cli("slice ssh copy -- cat notes")).toMatchObject({ stdout: "results\nmore\n" });
  if (damaged.includes("state/metrics.token") && way === "remove") expect(first.stdout).toContain("has a new token");
  await rig.json("down");
  const others = (all: Record<string, string>) => Object.entries(all).filter(([name]) => !hit.includes(name));
  expect(others(notesOnDisk(rig.home)), file).toEqual(others(notes));
});

test("a disk that the kernel refuses fails its slice or node with the cause, and is left as it is", async () => {
  const rig = releasedHome();
  const disks = filesUnder(rig.home, "state").filter((name) => name.endsWith("disk.ext4"));
  // A bit in the middle of the superblock's volume name spoils its checksum, and leaves its size and magic number.
  for (const name of disks) DAMAGES.flip(join(rig.home, name), () => 1150 / 8192);
  const sums = () => execFileSync("cksum", disks, { cwd: rig.home, encoding: "utf8" });
  const before = sums();
  await rig.up();
  const failed = { state: "failed", reason: expect.stringMatching(/disk\.ext4 cannot be mounted \(.+\); mend it/) };
  await expect.poll(() => rig.json("slice list")).toContainEqual(expect.objectContaining({ name: "lab", ...failed }));
  await expect.poll(() => rig.json("node list")).toMatchObject([failed, failed]);
  await rig.json("down");
  expect(sums()).toBe(before);
});
