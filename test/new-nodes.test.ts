import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { Home } from "#libs/home";
import { Containers, isAlive } from "#libs/linux";
import { footprint, NOTHING_LEFT } from "./support/host.js";
import { killServices } from "./support/outside.js";
import { type Pair, ping, Rig } from "./support/rig.js";

// A new node is only a network until its first command. The tests build on each other.

const rig = new Rig();
const home = new Home(rig.home);
let lab: Pair;
beforeAll(async () => {
  await rig.up();
  lab = await rig.pair("lab");
});
afterAll(() => rig.dispose());

const disks = () => (existsSync(home.path("state", "nodes")) ? readdirSync(home.path("state", "nodes")) : []);
const holderOf = async ({ position: { x, y } }) =>
  (await Containers.networkOf(home.containerFolders("nodes"), `node${x}-${y}`))?.holder;
const answers = async (ip: string) => expect(await lab.inSlice(ping(ip))).toMatchObject({ exitStatus: 0 });

test("a new node answers ping before it has a disk, and outlasts its agent", async () => {
  await answers(lab.ip);
  const holder = await holderOf(lab);
  await killServices(rig, "device-agent");
  await answers(lab.ip);
  expect(isAlive(holder)).toBe(true);
  expect(await holderOf(lab)).toEqual(holder);
  expect(disks()).toEqual([]);
});

test("one whose network has ended gets another", async () => {
  const holder = await holderOf(lab);
  process.kill(holder.pid, "SIGKILL");
  await expect.poll(async () => (await holderOf(lab))?.pid ?? holder.pid).not.toBe(holder.pid);
  await answers(lab.ip);
});

test("first commands that come together share one container, confined, in the network that has been answering", async () => {
  const script = `echo x >>marks; grep Seccomp: /proc/self/status; hostname; stat -c %u /proc/net/dev
    getent hosts lab >/dev/null && ip link set wmx0 txqueuelen 500 && awk '/^Icmp: [0-9]/ { print ($2 > 0) }' /proc/net/snmp`;
  const results = await Promise.all([1, 2, 3].map(() => lab.inNode(script)));
  for (const result of results) expect(result).toMatchObject({ stdout: "Seccomp:\t2\nnode100-1\n0\n1\n", stderr: "" });
  expect((await lab.inNode("cat marks")).stdout).toBe("x\nx\nx\n");
});

test("runc is not given a user namespace by a path that its newer versions misread", () => {
  const bundles = join(home.containerFolders("nodes").run, "bundles");
  const paths = readdirSync(bundles).map((id) => {
    const { namespaces } = JSON.parse(readFileSync(join(bundles, id, "config.json"), "utf8")).linux;
    return namespaces.find(({ type }) => type === "user").path;
  });
  expect(paths).toEqual([expect.not.stringMatching(/^\/proc\/\d+\/fd/)]);
});

test("disks that are copies of one blank disk share nothing, and last", async () => {
  const others = [await rig.client("lab"), await rig.client("lab")];
  for (const { ip, inNode } of others) expect((await inNode(`ls; echo ${ip} >own`)).stdout).toBe("");
  const unused = await rig.client("lab");
  const used = footprint(rig.home);
  const holder = await holderOf(unused);
  await rig.json("down");
  expect([used.left(), isAlive(holder)]).toEqual([NOTHING_LEFT, false]);

  await rig.up();
  for (const { ip, position } of others)
    expect(await rig.cli(`node exec ${position.x},${position.y} -- cat own`)).toMatchObject({ stdout: `${ip}\n` });
  expect(disks()).toHaveLength(3);
  expect(await rig.cli(`node exec 100,${unused.position.y} -- ${ping(lab.dataIp)}`)).toMatchObject({ status: 0 });
});
