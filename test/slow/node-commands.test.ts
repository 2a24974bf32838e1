import { spawn } from "node:child_process";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { text } from "node:stream/consumers";
import { beforeAll, expect, onTestFinished, test } from "vitest";
import { execInNode, execInSlice, importImage, nodeApi, saveSlice, type Testbed, waitForClients } from "#libs/client";
import { Home } from "#libs/home";
import { ORBIT_NAMES } from "../../libs/cli/commands/nodes/orbit-names.js";
import { tar, tinyRoot } from "../support/images.js";
import { ping, refusal, sharedRig } from "../support/rig.js";

const { NodeState, Power } = nodeApi;
const rig = sharedRig();
const desk = join(rig.home, "desk");
const [ONE, TWO, BOBS] = [
  { x: 1, y: 1 },
  { x: 1, y: 2 },
  { x: 2, y: 1 },
];
const node = "1,1";
let [ada, bob]: Testbed[] = [];
let token: string;
let nodes: nodeApi.Node[];

const inNode = async (script: string, position = ONE) =>
  (await execInNode(rig.api, position, ["sh", "-c", script])).stdout;
const listed = async () => (await rig.api.nodes.listNodes({})).nodes[0];
const onDesk = (name: string) => readFileSync(join(desk, name), "utf8");
const program = (name: string, script: string) =>
  writeFileSync(join(desk, name), `#!/bin/sh\n${script}\n`, { mode: 0o755 });
const runningOf = async (as: Testbed) =>
  (await as.jobs.listJobs({ node })).jobs.filter((job) => job.running).map((job) => job.command);

/** Runs a script as ada, in a folder with a link for each command. */
async function script(lines: string, path = "") {
  const env = { ...process.env, AIRSLICE_HOME: rig.home, AIRSLICE_TOKEN: token, PATH: path + process.env.PATH };
  const child = spawn("sh", ["-ec", lines], { cwd: desk, env, stdio: ["ignore", "pipe", "pipe"] });
  const [stdout, stderr] = await Promise.all([text(child.stdout), text(child.stderr), once(child, "close")]);
  return { status: child.exitCode, stdout, stderr };
}

beforeAll(async () => {
  [ada, bob] = await Promise.all([rig.user("ada"), rig.user("bob")]);
  ({ token } = await rig.api.auth.login({ user: "ada", password: "ada's password" }));
  [{ nodes }] = await Promise.all([
    rig.api.nodes.createNodes({ nodes: [ONE, TWO, BOBS].map((position) => ({ position })) }),
    ada.slices.createSlice({ name: "hers" }),
    bob.slices.createSlice({ name: "his" }),
    importImage(rig.api, "baseline", [tar("-C", tinyRoot(rig.home, "tiny"), ".")]),
  ]);
  for (const [index, { msid }] of nodes.entries())
    await rig.api.slices.addClient({ slice: index < 2 ? "hers" : "his", msid });
  await waitForClients(ada, "hers", [nodes[0].msid, nodes[1].msid]);

  for (const folder of ["bin", "stand-ins"]) mkdirSync(join(desk, folder), { recursive: true });
  const { bin } = JSON.parse(readFileSync("package.json", "utf8"));
  for (const name of ["airslice", ...ORBIT_NAMES.keys()]) {
    symlinkSync(resolve(bin[name]), join(desk, "bin", name));
    symlinkSync(`bin/${name}`, join(desk, name));
  }
  writeFileSync(join(desk, "nodeset"), "\ufeff# ada's\r\n[1..2,2..1]\r\n-[2,1..2]\r\n", "utf16le");
});

test("a script in orbitHandler's style runs unchanged", async () => {
  program(
    "myApp",
    `trap 'printf "%s,ended" $(hostname) >error_rates.csv; exit' TERM
    echo "$(hostname),$(ifconfig wmx0 | grep -o '192.168.[0-9.]*' | head -n 1),$*" >route_logs.csv
    sleep 1000 & wait`,
  );
  // The minute need not pass, and the names of nodes must not be looked up outside.
  program("stand-ins/sleep", "./orbitRunWait nodeset 'until [ -s route_logs.csv ]; do sleep 0.05; done'");
  program("stand-ins/ping", 'echo "ping $1" >>pinged');
  const result = await script(
    `./orbitImage nodeset baseline.ndz
    ./orbitPower nodeset on
    ./orbitRunWait nodeset "ifconfig wmx0 192.168.%x.%y"
    ./orbitPutFile nodeset myApp /root
    ./orbitRun nodeset "./myApp -i wmx0"
    sleep 60s
    ./orbitCmd nodeset "ping node%x-%y"
    ./orbitKillAll nodeset "./myApp -i wmx0"
    ./orbitGetFileMerged nodeset ./route_logs.csv
    ./orbitGetFileMerged nodeset ./error_rates.csv
    ./orbitPower nodeset off`,
    `${desk}/stand-ins:`,
  );
  expect(result, result.stderr).toMatchObject({ status: 0 });
  expect(onDesk("route_logs.csv")).toBe("node1-1,192.168.1.1,-i wmx0\nnode1-2,192.168.1.2,-i wmx0\n");
  expect(onDesk("error_rates.csv")).toBe("node1-1,ended\nnode1-2,ended");
  expect(onDesk("pinged").trim().split("\n").sort()).toEqual(["ping node1-1", "ping node1-2"]);
  expect(result.stdout).toContain("1,2: powered-off, with the image baseline");
});

test("power, image and jobs outlive device-agent, and a node that is off keeps its files", async () => {
  await ada.nodes.setNodePower({ node, power: Power.ON });
  await ada.jobs.startJob({ node, command: "sleep 1001" });
  await rig.api.images.removeImage({ name: "baseline" });
  const { pid } = new Home(rig.home).recordedProcess("device-agent");
  process.kill(pid, "SIGKILL");
  await expect.poll(() => runningOf(ada)).toEqual(["sleep 1001"]);
  expect(await refusal(ada.jobs.startJob({ node: "1,2", command: "true" }))).toBe("NOT_RUNNING");
  await expect
    .poll(async () => (await ada.slices.getClient({ msid: nodes[1].msid })).client.reason)
    .toContain("powered off");

  const on = await ada.nodes.setNodePower({ node: "1,2", power: Power.ON });
  expect(on.node).toMatchObject({ state: NodeState.CONNECTED, image: "baseline" });
  expect(await inNode("head -n 1 /etc/os-release; cat error_rates.csv", TWO)).toBe("ID=tiny\nnode1-2,ended");
  expect(await execInSlice(ada, "hers", ["sh", "-c", ping(on.node.ip)])).toMatchObject({ exitStatus: 0 });
});

test("imaging removes a node's files, and takes only an image that the user may use", async () => {
  await saveSlice(bob, { slice: "his", name: "bobs" });
  for (const image of ["bobs", "", "../x"])
    expect(await refusal(ada.nodes.setNodeImage({ node, image }))).toBe("NO_SUCH_IMAGE");
  await Promise.all(["1,1", "1,2"].map((name) => ada.nodes.setNodeImage({ node: name, image: "host" })));
  expect([await inNode("ls -A"), await runningOf(ada)]).toEqual(["", []]);
  // A node gets its disk at its first command.
  for (const position of [TWO, BOBS]) await inNode("true", position);
  expect(["nodes", "node-images"].map((name) => readdirSync(join(rig.home, "state", name)).length)).toEqual([3, 0]);
});

test("kill and wait reach only the user's own jobs, with all that those started", async () => {
  await inNode("setsid sleep 2001 </dev/null >/dev/null 2>&1 &");
  await rig.api.jobs.startJob({ node, command: "sleep 2002" });
  const daemon = "setsid sleep 2004 & env -i sleep 2004 & wait";
  for (const command of ["sleep 2003", daemon]) await ada.jobs.startJob({ node, command });
  const sleeping = async () => (await inNode("cat /proc/*/cmdline | tr '\\0' :")).match(/(?<=sleep:)200\d/g).sort();
  await expect.poll(sleeping).toEqual(["2001", "2002", "2003", "2004", "2004"]);

  expect((await ada.jobs.killJobs({ node, pattern: "sleep .*" })).jobs).toEqual([]);
  expect(await script("./orbitKillOne 1,1 'sleep 200'")).toMatchObject({
    stdout: expect.stringMatching(/^"sleep 2003": exit status 143/),
  });
  expect(await script("./orbitWait 1,1 sleep --timeout 0.2")).toMatchObject({
    status: 1,
    stderr: expect.stringContaining("has not ended"),
  });
  const waited = ada.jobs.waitJobs({ node, pattern: "sleep" })[Symbol.asyncIterator]().next();
  await ada.jobs.killJobs({ node, pattern: "sleep" });
  expect((await waited).value.jobs).toMatchObject([{ running: false }, { command: daemon, running: false }]);
  expect([await sleeping(), await runningOf(rig.api)]).toEqual([["2001", "2002"], ["sleep 2002"]]);
});

test("each node has a result, and another's node is not reached", async () => {
  const { status, stdout, stderr } = await script(
    `./orbitRunWait '[1,1..2] [2,1]' 'touch was; echo "%x %%y"; exit $((%y * 3 - 3))'`,
  );
  expect([status, stdout.split("\n").sort()]).toEqual([3, ["", "1,1: 1 %y", "1,2: 1 %y"]]);
  expect(stderr).toMatch(
    /1,1: ok\n1,2: failed: exit status 3\n2,1: failed: .*not a client of a slice of ada.*\nairslice: .*1 more/,
  );
  expect(await inNode("ls", BOBS)).toBe("");
});

test("names stay text, bytes stay bytes, and a file that is missing is told", async () => {
  const [name, bytes] = ["-a b'$(touch no);*", randomBytes(3 * 2 ** 20)];
  writeFileSync(join(desk, name), bytes, { mode: 0o640 });
  const quoted = `'${name.replace("'", "'\\''")}'`;
  const { stdout, status } = await script(
    `./orbitPutFile 1,1 ./${quoted} 'in %x' >&2; ./orbitGetFileMerged nodeset 'in 1/'${quoted} back --json`,
  );
  expect([status, JSON.parse(stdout)]).toMatchObject([
    1,
    [{ bytes: bytes.length }, { failure: expect.stringContaining("no such file") }],
  ]);
  expect(readFileSync(join(desk, "back")).equals(bytes)).toBe(true);
  expect(await inNode("ls; stat -c '%a %n' in*/*")).toBe(`in 1\nwas\n640 in 1/${name}\n`);
  expect((await script("./orbitPutFile 1,1 myApp /usr/lib")).stderr).toMatch(
    /Read-only file system; on the image host/,
  );
});

test("commands on the user's machine are found by their record, and never by their name", async () => {
  const stranger = spawn("sleep", ["3001"]);
  onTestFinished(() => void stranger.kill());
  symlinkSync("orbitCmdSeq", join(desk, "each"));
  const result = await script(
    `./each '[1..3,1]' 'sleep 0.0$((4 - %x)); echo %x' >order
    ./orbitCmd nodeset 'until [ -e go ]; do sleep 0.05; done; sleep 0.7; echo %y >late%y'
    ./orbitCmd '' 'sleep 3001'
    touch go; ./orbitWait nodeset 'late%y' >&2; cat late1 late2 >>order
    ./orbitKillAll '' 'sleep 3001'`,
  );
  expect(result, result.stderr).toMatchObject({ status: 0, stdout: '"sleep 3001": exit status 143\n' });
  expect([onDesk("order"), stranger.exitCode, stranger.signalCode]).toEqual(["1\n2\n3\n1\n2\n", null, null]);
  expect(await script("./orbitWait '' vitest")).toMatchObject({
    status: 1,
    stderr: expect.stringContaining("no job of yours"),
  });
});

test("the utilities find Intel's nodes, draw a set and read the radios", async () => {
  const { stdout } = await script("./extractIntelNodes '[0..5,1]' >intel; ./printNodeSet intel; ./getRadioInfo 1,1");
  expect(stdout).toMatch(
    /^y\\x 1 2\n {2}1 # #\n2 nodes\nmode connected {2}channel [\d.]+ MHz {2}BSID [\w:]{17} .* CINR 30 dB\n$/,
  );
});

test("a node that leaves its slice loses its jobs, its image, and being off", async () => {
  await bob.nodes.setNodeImage({ node: "2,1", image: "bobs" });
  await bob.nodes.setNodePower({ node: "2,1", power: Power.OFF });
  await ada.jobs.startJob({ node, command: "sleep 4001" });
  await Promise.all([
    bob.slices.deleteClient({ slice: "his", msid: nodes[2].msid }),
    ada.slices.deleteClient({ slice: "hers", msid: nodes[0].msid }),
  ]);
  await expect
    .poll(async () => (await rig.api.nodes.listNodes({})).nodes[2])
    .toMatchObject({ image: "host", state: NodeState.CONNECTING });
  await expect.poll(() => inNode("cat /proc/*/cmdline")).toMatch(/^(?!.*4001).*infinity/);
  expect(await listed()).toMatchObject({ ip: "" });
});

test("a node's files and processes stay for the same user's next slice, and never reach another user", async () => {
  const { msid } = nodes[1];
  const as = async (user: Testbed, script: string) => (await execInNode(user, TWO, ["sh", "-c", script])).stdout;
  const look = "cat ~/secret /tmp/secret; cat /proc/*/cmdline | grep -ac '400[2]'";
  await as(
    ada,
    "echo kept | tee ~/secret /tmp/secret; setsid sleep 4002 >/dev/null 2>&1 </dev/null & until grep -q ^sleep /proc/$!/cmdline; do :; done",
  );
  await ada.slices.createSlice({ name: "next" });
  await ada.slices.deleteClient({ slice: "hers", msid });
  await ada.slices.addClient({ slice: "next", msid });
  expect(await as(ada, look)).toBe("kept\nkept\n1\n");

  await ada.slices.deleteClient({ slice: "next", msid });
  await bob.slices.addClient({ slice: "his", msid });
  expect(await as(bob, look)).toBe("0\n");
  await waitForClients(bob, "his", [msid]);
  const { slice } = await bob.slices.getSlice({ slice: "his" });
  expect(await as(bob, ping(slice?.dataIp ?? ""))).toContain(" 1 received");
});
