import { expect, test } from "vitest";
import { execInNode, execInSlice, importImage, type Testbed, waitForClients } from "#libs/client";
import { Home } from "#libs/home";
import { tar, tinyRoot } from "../support/images.js";
import { refusal, sharedRig } from "../support/rig.js";

const rig = sharedRig();
let ada: Testbed;

const CONNECTED = "Connecting to GENI 4G Network...\nConnection successful\n";
const NOT_CONNECTED = { exitStatus: 1, stdout: "Link Status: Network is not connected.\n" };
const SET_ADDRESS = "n=$(hostname); n=$(echo $n | cut -c5-); ifconfig wmx0 10.43.4.$n netmask 255.255.255.0";

const inNode = (y: number, script: string) => execInNode(rig.api, { x: 1, y }, ["sh", "-c", script]);
const inSlice = (script: string, slice = "witest") => execInSlice(rig.api, slice, ["sh", "-c", script]);
const wget = async (route: string, { filter = "", slice = "witest" } = {}) =>
  (await inSlice(`wget -qO- -t 1 "http://wimaxrf:5052/wimaxrf/bs/${route}" ${filter}`, slice)).stdout;
/** BusyBox's ping sends no second request. */
const reachesSlice = (y: number) =>
  expect.poll(() => inNode(y, "ping -c 1 -W 1 10.43.4.200")).toMatchObject({ exitStatus: 0 });
const value = async (name: string) => /<(\w+)>([^<]*)<\/\1>/.exec(await wget(`get?${name}`))?.[2];

test("an administrator gives a user a slice with the site's addresses", async () => {
  ada = await rig.user("ada");
  expect(await refusal(ada.slices.createSlice({ name: "witest", geni: true }))).toBe("WRONG_ROLE");
  await rig.json("cell set --preset nec");
  expect(await rig.json("slice create witest --geni --owner ada")).toMatchObject({ geni: true, dataIp: "10.43.4.200" });
  expect(await wget("get?la_dl")).toContain("<la_dl>1</la_dl>");
  expect((await rig.cli("slice list")).stdout).toMatch(/witest \(geni\) +ada/);

  await rig.json("node create [1,7..9]");
  expect(await inNode(7, "hostname; wimaxcu status")).toMatchObject({ stdout: "node1-7\n", exitStatus: 127 });
  await rig.json("client add --nodes [1,7..8] --slice witest --wait");
  for (const y of [7, 8]) {
    const steps = `wimaxcu scan >scan; wimaxcu connect network 51 && ${SET_ADDRESS} && hostname`;
    expect(await inNode(y, steps)).toMatchObject({ exitStatus: 0, stdout: `${CONNECTED}node${y}\n` });
    await reachesSlice(y);
  }
  expect((await inNode(7, "cat scan")).stdout).toMatch(/^NSP : GENI 4G\n\tID {10}: 51\n\tSignal {6}: Excellent\n/m);
  expect((await inNode(7, "ping -q -i 0.001 -c 20 10.43.4.8")).stdout).toContain("20 received");
  await inNode(8, "iperf -s -D >/dev/null 2>&1; until ss -ltn | grep -q :5001; do sleep 0.05; done");
  expect((await inNode(7, "iperf -c node8 -n 20K")).stdout).toContain("bits/sec");
  const leased = await inNode(7, "ip address flush dev wmx0; dhclient wmx0; ifconfig wmx0");
  expect(leased.stdout).toMatch(/10\.43\.4\.7 .*255\.255\.255\.0/);
  await reachesSlice(7);
});

test("wimaxcu works its own node's adapter, in an image that has only BusyBox", async () => {
  await importImage(rig.api, "baseline", [tar("-C", tinyRoot(rig.home, "tiny"), ".")]);
  await ada.nodes.setNodeImage({ node: "1,7", image: "baseline" });
  expect((await inNode(7, "hostname; wimaxcu status link")).stdout).toMatch(
    /^node7\nLink Status:\n\tFrequency : \d+ KHz\n.*\tCINR {6}: 30 dB\n.*\tBS ID {5}: 00:00:33:/s,
  );

  expect(await inNode(7, "wimaxcu dconnect")).toMatchObject({ exitStatus: 0, stdout: "Network Disconnected.\n" });
  // Each of these would have the node connect by itself.
  expect((await inNode(7, "wimaxcu roff; wimaxcu status; wimaxcu ron; wimaxcu scan")).stdout).toMatch(
    /^SW Radio is turned off \nSW Radio is OFF.\nSW Radio is turned ON.\n\nNetwork found./,
  );
  expect((await rig.json("node list"))[0]).toMatchObject({ state: "offline" });
  expect(await inNode(7, "wimaxcu status link")).toMatchObject(NOT_CONNECTED);
  expect(await inNode(7, "wimaxcu dconnect")).toMatchObject({ exitStatus: 1 });
  expect((await inNode(8, "wimaxcu status")).stdout).toBe("Connected.\n");

  expect(await inNode(7, "wimaxcu connect network 52")).toMatchObject({
    exitStatus: 1,
    stdout: expect.stringContaining("did not match"),
  });
  expect(await inNode(7, "wimaxcu plist")).toMatchObject({ exitStatus: 1, stderr: expect.stringContaining("plist") });
  expect(await inNode(7, "wimaxcu roff; wimaxcu connect network 51")).toMatchObject({ exitStatus: 2 });
  expect((await inNode(7, `wimaxcu ron; wimaxcu connect network 51; ${SET_ADDRESS}`)).stdout).toContain(CONNECTED);
  await reachesSlice(7);
});

test("wimaxrf reads and changes the cell", async () => {
  expect(await wget("get?la_dl", { filter: "| xml_pp" })).toBe(
    "<STATUS>\n  <BaseStation>\n    <la_dl>\n      <la_dl>1</la_dl>\n    </la_dl>\n  </BaseStation>\n</STATUS>\n",
  );
  expect(await wget("get?mpc", { filter: '| xml_pp | grep "dl_cn_list\\."' })).toMatch(
    /^ {6}<dl_cn_list.0>8 \(QPSK 1\/2 x4\)<\/dl_cn_list.0>\n(.*\n){9}$/,
  );
  expect(await wget("dlprofile?dlprof1=17&dlprof2=255?dlprof3=255&dlprof4=255")).toBe("OK");
  expect(await wget("dlprofile", { filter: '| xml_pp | grep "value"' })).toBe(
    `      <value>16-QAM (CTC) 3/4 (17)</value>\n${"      <value>No Modulation (255)</value>\n".repeat(11)}`,
  );
  expect([await wget("set?arq=1"), await wget("harq?enable=true&mret=2")]).toEqual(["OK", "OK"]);
  expect(await wget("arq")).toContain("<enable><value>true</value>");
  expect((await rig.api.cells.listCells({})).cells[0]?.settings?.air).toMatchObject({
    arq: true,
    harqRetransmissions: 2,
  });

  expect(await wget("arq?enable=false&rtmotx=500")).toMatch(/^Failed: rtmotx: .*arq_retry_timeout_tx/);
  expect(await wget("set?ttg=296")).toMatch(/^Failed: .*ttg/);
  expect(await wget("get?ttg", { filter: "| xml_pp" })).toMatch(/<ERROR>.*ttg/);
  expect(await value("arq")).toBe("1");

  expect([await wget("default"), await value("arq"), await wget("restart")]).toEqual(["OK", "0", "OK"]);
  expect(await inNode(8, "wimaxcu connect network 51")).toMatchObject({ stdout: CONNECTED });
  await Promise.all([reachesSlice(7), reachesSlice(8)]);
});

test("wimaxrf has its owner's rights, and no other slice reaches it", async () => {
  await rig.json("slice create plain --subnet 10.43.4.0/24");
  const tries = "for at in wimaxrf 127.0.0.1 10.43.4.200; do curl -sm 0.5 $at:5052 || echo closed; done";
  for (const { stdout } of await Promise.all([inSlice(tries, "plain"), inNode(8, tries)]))
    expect(stdout).toBe("closed\n".repeat(3));
  for (const route of ["set?arq=1", "default", "restart"]) expect(await wget(route)).toMatch(/^Failed: /);
  expect(await value("arq")).toBe("0");

  await rig.json("user role ada administrator");
  expect(await wget("set?arq=1")).toBe("OK");
  await rig.json("user role ada user");
  expect(await wget("set?arq=0")).toMatch(/^Failed: /);
  expect(await value("arq")).toBe("1");
  await rig.json("slice destroy plain");
});

test("a second slice has its own node7, and a node that leaves loses its name and wimaxcu", async () => {
  await rig.json("slice create second --geni");
  expect(await rig.json("client add 1,9 --name node7 --slice second --wait")).toMatchObject([{ ip: "10.43.4.7" }]);
  await Promise.all([reachesSlice(7), reachesSlice(9)]);
  expect(await wget("set?arq=0", { slice: "second" })).toBe("OK");
  expect((await inNode(9, "hostname; wimaxcu dconnect")).stdout).toBe("node7\nNetwork Disconnected.\n");

  await rig.json("slice destroy second");
  await expect
    .poll(() => inNode(9, "hostname; wimaxcu status"))
    .toMatchObject({ stdout: "node1-9\n", exitStatus: 127 });
  await rig.json("client add 1,9 --slice witest --wait");
});

test("both tools come back after their services, the slice and the testbed have restarted", async () => {
  const answers = async () => [await value("la_dl"), (await inNode(8, "hostname; wimaxcu status")).stdout];
  const working = ["1", "node8\nConnected.\n"];
  for (const service of ["slice-manager", "device-agent"])
    process.kill(new Home(rig.home).recordedProcess(service)?.pid ?? Number.NaN, "SIGKILL");
  await expect.poll(answers).toEqual(working);

  await rig.api.slices.stopSlice({ slice: "witest" });
  await rig.api.slices.startSlice({ slice: "witest" });
  expect(await value("la_dl")).toBe("1");

  await rig.json("down");
  await rig.up();
  await waitForClients(rig.api, "witest", ["02:a5:00:01:00:08"]);
  expect(await answers()).toEqual(working);
});
