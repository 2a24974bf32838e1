import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { Direction, Mcs, SchedulingType, Status, type Testbed, waitForClients } from "#libs/client";
import { serveIperf } from "#libs/saturation";
import { type Pair, ping, sharedRig } from "../support/rig.js";

const rig = sharedRig();
let ada: Testbed;
let lab: Pair;
const slice = "lab";
const info = async (msid = lab.msid) => (await rig.api.radio.getClientInfo({ slice, msid })).client;
const udp = (ip: string, port: number, count = 1) =>
  `bash -c 'for n in $(seq ${count}); do echo >/dev/udp/${ip}/${port}; done'`;

async function classOf(...flows) {
  const flowIds = [];
  for (const flow of flows)
    flowIds.push((await ada.radio.createServiceFlow({ slice, direction: Direction.BOTH, ...flow })).flow?.id);
  const classId = (await ada.radio.createServiceClass({ slice, flowIds })).serviceClass?.id;
  onTestFinished(() => ada.radio.uninstallServiceClass({ slice, classId }).catch(() => {}));
  return classId;
}

beforeAll(async () => {
  ada = await rig.user("ada");
  lab = await rig.pair(slice, { as: ada });
});

test("flows and classes, from the command line", async () => {
  const flow = await rig.json(
    `flow create --slice lab --type ugs --max-rate 80k --protocol udp --dst ${lab.ip} --dst-port 5004-5007 --priority 6`,
  );
  expect(flow).toMatchObject({ id: 7, direction: "both", qos: { type: "ugs", grantIntervalMs: 20, arq: false } });
  expect((await rig.json("flow list --slice lab")).map(({ id, qos }) => `${id} ${qos.type}`)).toEqual([
    "1 be",
    "2 ugs",
    "3 rtps",
    "4 nrtps",
    "5 ertps",
    "7 ugs",
  ]);
  expect(await rig.json("class create 7 --slice lab")).toEqual({ id: 1, flowIds: [7] });
  await rig.json(`class install 1 --slice lab --client ${lab.msid}`);
  await rig.json("radio mcs --slice lab --class 1 --fixed qpsk-1/2");

  for (const port of [5003, 5004, 5007, 5008]) await lab.inSlice(udp(lab.ip, port));
  const downlink = async () =>
    (await info())?.flows
      .filter(({ direction }) => direction === Direction.DOWNLINK)
      .map(({ flowId, link }) => [flowId, link?.packets, link?.mcs]);
  await expect.poll(downlink).toEqual([
    [1, 2, Mcs.QAM64_5_6],
    [7, 2, Mcs.QPSK_1_2],
  ]);
  expect((await rig.cli("radio show --slice lab")).stdout).toMatch(/downlink +class 1 flow 7 +ugs +qpsk-1\/2 fixed/);

  const inUse = (cause: string) => ({ code: Status.FAILED_PRECONDITION, details: expect.stringContaining(cause) });
  await expect(ada.radio.deleteServiceFlow({ slice, flowId: 7 })).rejects.toMatchObject(inUse("class 1"));
  await expect(ada.radio.deleteServiceClass({ slice, classId: 1 })).rejects.toMatchObject(inUse(lab.msid));
  for (const command of ["class uninstall 1", "class delete 1", "flow delete 7"])
    await rig.json(`${command} --slice lab`);
  expect((await info())?.flows).toHaveLength(2);
});

test("Open vSwitch and the uplink classify alike: by precedence, protocol, prefix and port range, with fragments as port 0", async () => {
  const ports = { first: 1000, last: 1999 };
  const classId = await classOf(
    { priority: 1, classifier: { protocol: 17, sourcePrefix: "10.1.0.0/24" } },
    { priority: 5, direction: Direction.DOWNLINK, classifier: { destinationPorts: ports } },
    { priority: 5, direction: Direction.UPLINK, classifier: { destinationPorts: ports } },
  );
  await ada.radio.installServiceClass({ slice, classId });
  const script = (ip: string) =>
    `${[999, 1000, 1500, 1999, 2000].map((port) => udp(ip, port)).join(";")}; bash -c 'head -c 2000 /dev/zero >/dev/udp/${ip}/1500'`;
  await Promise.all([lab.inSlice(script(lab.ip)), lab.inNode(script(lab.dataIp))]);
  const packets = async () =>
    (await info())?.flows.filter((flow) => flow.classId === classId).map(({ link }) => link?.packets);
  await expect.poll(packets).toEqual([4, 4, 3, 3]);
});

test("installing and uninstalling a class under traffic drops nothing", async () => {
  const classId = await classOf({ priority: 3, classifier: { protocol: 1 }, qos: { type: SchedulingType.NRTPS } });
  await lab.inSlice("ping -n -q -i 0.004 -c 600 -W 20 -s 600 10.1.0.2 >/tmp/ping 2>&1 &");
  let rounds = 0;
  for (; !(await lab.inSlice("cat /tmp/ping")).stdout.includes("transmitted"); rounds++) {
    const carried = async () =>
      (await info())?.flows.filter((flow) => flow.classId === classId).every(({ link }) => link?.packets) ||
      (await lab.inSlice("cat /tmp/ping")).stdout.includes("transmitted");
    await ada.radio.installServiceClass({ slice, classId });
    await expect.poll(carried, { interval: 10 }).toBe(true);
    await ada.radio.uninstallServiceClass({ slice, classId });
  }
  expect(rounds).toBeGreaterThan(0);
  expect((await lab.inSlice("cat /tmp/ping")).stdout).toContain("600 packets transmitted, 600 received");
});

test("admission refuses a guarantee that does not fit, and whatever would break one, with the arithmetic", async () => {
  const share = (percent: number) => ada.radio.setRadioResource({ slice, share: { percent } });
  const refused = (arithmetic: string) => ({
    code: Status.RESOURCE_EXHAUSTED,
    details: expect.stringContaining(arithmetic),
  });
  onTestFinished(() => ada.radio.setRadioResource({ slice }));
  await share(5);
  const large = await classOf({ qos: { type: SchedulingType.UGS, maxSustainedKbps: 500 } });
  await expect(ada.radio.installServiceClass({ slice, classId: large })).rejects.toMatchObject(
    refused(
      "need 10.75 uplink slots a frame (1 x 10.75 for 500 kbit/s at 64qam-5/6), and the slice has 5% of 175 = 8.75",
    ),
  );
  const call = await classOf({ classifier: { protocol: 17 }, qos: { type: SchedulingType.UGS, maxSustainedKbps: 80 } });
  await ada.radio.installServiceClass({ slice, classId: call });
  await expect(share(1)).rejects.toMatchObject(refused("1% of 175"));
  await expect(ada.radio.setFixedMcs({ slice, mcs: Mcs.QPSK_1_2 })).rejects.toMatchObject(refused("at qpsk-1/2"));

  // A later client gets the slice's class when there is room for it.
  const late = await rig.client(slice, 8);
  expect((await info(late.msid))?.waitingClasses[call]).toContain("1 x 9 for 80 kbit/s at qpsk-1/2");
  await share(10);
  expect(await info(late.msid)).toMatchObject({ waitingClasses: {}, flows: { length: 4 } });
  await ada.slices.deleteClient({ slice, msid: late.msid });
});

test.for([
  [{ qos: { type: SchedulingType.UGS } }, "UGS needs a maximum rate"],
  [{ qos: { type: SchedulingType.BE, maxLatencyMs: 50 } }, "BE has no maximum latency"],
  [{ qos: { type: SchedulingType.RTPS, pollingIntervalMs: 12 } }, "in steps of 5"],
  [{ qos: { type: SchedulingType.NRTPS, minReservedKbps: 9, maxSustainedKbps: 8 } }, "above the maximum"],
  [{ direction: Direction.UNSPECIFIED }, "needs a direction"],
  [{ priority: 8 }, "0 to 7"],
  [{ classifier: { sourcePrefix: "10.1/16" } }, "not an IPv4 prefix"],
  [{ classifier: { protocol: 1, sourcePorts: { first: 1 } } }, "has no ports"],
  [
    { classifier: { sourcePorts: { first: 1, last: 65534 }, destinationPorts: { first: 1, last: 65534 } } },
    "1800 switch rules",
  ],
])("the flow %j is refused", async ([flow, cause]) => {
  const call = ada.radio.createServiceFlow({ slice, direction: Direction.BOTH, ...flow });
  await expect(call).rejects.toMatchObject({ code: Status.INVALID_ARGUMENT, details: expect.stringContaining(cause) });
});

test("with 10% block errors, the driver's reorder queues give programs their packets in order", async () => {
  onTestFinished(() => rig.api.channel.setChannel({ msids: [lab.msid], cinrDb: 30 }));
  await rig.api.channel.setChannel({ msids: [lab.msid], channel: { cinrDb: 30, blockErrorRate: 0.1 } });
  const { stdout } = await lab.inSlice(`ping -n -i 0.005 -c 300 -W 20 -s 1372 ${lab.ip}`);
  expect(stdout.match(/(?<=icmp_seq=)\d+/g)?.map(Number)).toEqual(Array.from({ length: 300 }, (_, index) => index + 1));
  const { downlink, uplink } = (await info()) ?? {};
  expect(Math.min(downlink?.retransmissions ?? 0, uplink?.retransmissions ?? 0)).toBeGreaterThan(10);
});

test("link reports stream, and show that CoDel keeps a download's queue short", async () => {
  await serveIperf(rig.api, slice, new AbortController().signal);
  const download = lab.inNode(`iperf3 --client ${lab.dataIp} --reverse --time 4 --congestion cubic`);
  const delays = [];
  for await (const { clients, allotment, cells } of ada.radio.watchLinkReports({ slice, intervalMs: 500 })) {
    expect({ allotment, cells, clients }).toMatchObject({
      allotment: { grantedPercent: 100 },
      cells: [{ cell: "cell0" }],
      clients: [{ cinrDb: 30, rssiDbm: -67 }],
    });
    if (delays.push(clients[0]?.downlink?.queueDelayMs) === 9) break;
  }
  expect(await download).toMatchObject({ exitStatus: 0 });
  expect(Math.max(...delays.slice(6))).toBeLessThan(100);
});

test("bandwidth and ratio are for the owner of the only slice", async () => {
  expect(
    await ada.radio.setBandwidthUlDlRatio({ frame: { bandwidthKhz: 5000, downlinkSymbols: 35, uplinkSymbols: 12 } }),
  ).toMatchObject({ downlinkSlots: 255, uplinkSlots: 51 });
  expect((await rig.api.cells.listCells({})).cells[0]?.report).toMatchObject({
    downlinkSlots: 255,
    stations: { length: 1 },
  });
  await expect(
    ada.radio.setBandwidthUlDlRatio({ frame: { downlinkSymbols: 30, uplinkSymbols: 17 } }),
  ).rejects.toMatchObject({ details: expect.stringContaining("35:12, 32:15") });
  await rig.api.slices.createSlice({ name: "neighbour" });
  await expect(ada.radio.setBandwidthUlDlRatio({ frame: { bandwidthKhz: 10_000 } })).rejects.toMatchObject({
    code: Status.PERMISSION_DENIED,
  });
  expect(await rig.json("radio frame --bandwidth 10 --ratio 29:18")).toMatchObject({
    downlinkSlots: 420,
    uplinkSlots: 175,
  });
});

test("a scheduler is checked before it is used, and without slicing a share is refused", async () => {
  const module = join(rig.home, "scheduler.mjs");
  writeFileSync(module, "export const nothing = 1;");
  await expect(rig.api.cells.configureCell({ settings: { scheduler: module } })).rejects.toMatchObject({
    details: expect.stringContaining("exports neither"),
  });
  await rig.api.cells.configureCell({ settings: { scheduler: "none" } });
  await expect(ada.radio.setRadioResource({ slice, share: { percent: 10 } })).rejects.toMatchObject({
    code: Status.FAILED_PRECONDITION,
  });
  expect(await lab.inSlice(ping(lab.ip))).toMatchObject({ exitStatus: 0 });
  await rig.api.cells.configureCell({ settings: { scheduler: "slices" } });
});

describe("captures", () => {
  const tshark = (file: string, ...args: string[]) =>
    execFileSync("tshark", ["-n", "-r", file, ...args], { encoding: "utf8", stdio: "pipe", maxBuffer: 1e8 });

  async function captured(source: string, during: () => Promise<unknown>) {
    const file = join(rig.home, `${source.slice(2, 5)}.pcap`);
    const child = rig.spawn(["capture", ...source.split(" "), "-w", file]);
    expect(String(await once(child.stderr, "data"))).toBe("Capturing\n");
    await during();
    // A marker comes last, so once it is in the file, so is all before it.
    await lab.inSlice(`${ping(lab.ip)} -p 656e64`);
    await expect.poll(() => execFileSync("cat", [file]).includes("endendend")).toBe(true);
    child.kill("SIGINT");
    expect(await once(child, "exit")).toEqual([0, null]);
    return file;
  }

  test("of the air hold MAC PDUs that tshark decodes, with good checksums and nothing malformed", async () => {
    const classId = await classOf({
      classifier: { sourcePrefix: "10.1.0.1", destinationPorts: { first: 9, last: 19 } },
      qos: { type: SchedulingType.UGS, maxSustainedKbps: 80, jitterMs: 20 },
    });
    const file = await captured("--air", async () => {
      await rig.pair("newcomer", { cinrDb: 12 });
      await ada.radio.installServiceClass({ slice, classId });
      await lab.inSlice(`ping -n -q -c 3 -l 3 -s 20000 -W 10 ${lab.ip}; ping -n -q -c 30 -l 30 -W 10 ${lab.ip}`);
    });
    const decoded = tshark(file, "-V");
    for (const part of [
      "RNG-REQ",
      "RNG-RSP",
      "SBC-REQ",
      "REG-REQ",
      "REG-RSP",
      "DSA-REQ",
      "DSA-ACK",
      "Bandwidth Request",
      "Packing subheader",
      "Reassembled Data",
      "Echo (ping) reply",
      "Maximum Sustained Traffic Rate: 80000",
    ]) {
      expect(decoded, part).toContain(part);
    }
    expect(decoded).not.toMatch(/malformed|incorrect|CRC error|TLV error|invalid|unknown (tlv|type)/i);
    expect(new Set(tshark(file, "-T", "fields", "-e", "wmx.genericCrc.status").split(/\s+/).filter(Boolean))).toEqual(
      new Set(["1"]),
    );
    expect(tshark(file, "-q", "-z", "expert,error")).toBe("");
  });

  test.for(["--slice lab", "--client MSID"])("with %s hold its frames both ways", async (source) => {
    const file = await captured(source.replace("MSID", lab.msid), () => lab.inSlice(ping(lab.ip)));
    expect(tshark(file, "-Y", "icmp", "-T", "fields", "-e", "icmp.type")).toMatch(/^(8\n)+0\n/);
  });

  test("of a whole cell are for administrators", async () => {
    await expect(ada.radio.captureAir({})[Symbol.asyncIterator]().next()).rejects.toMatchObject({
      code: Status.PERMISSION_DENIED,
    });
  });
});

test("a client that moves to another cell keeps its address and its flows", async () => {
  await ada.radio.installServiceClass({ slice, classId: await classOf({ classifier: { protocol: 1 } }) });
  const keys = (await info())?.flows.map(({ key }) => key);
  await rig.json("cell add east --position 3000,0");
  const route = join(rig.home, "route.csv");
  writeFileSync(route, "time_s;x_m;y_m\r\n0;200;0\r\n1,5;2800;0\r\n");
  await rig.json(`channel set ${lab.position.x},${lab.position.y} --waypoints ${route}`);
  await expect
    .poll(async () => [(await info())?.cell, (await info())?.flows.map(({ key }) => key)])
    .toEqual(["east", keys]);
  await waitForClients(rig.api, slice, [lab.msid]);
  expect(await lab.inSlice(ping(lab.ip))).toMatchObject({ exitStatus: 0 });
  expect((await info())?.flows.slice(2).every(({ link }) => link?.packets)).toBe(true);

  await rig.api.channel.setChannel({ msids: [lab.msid], channel: { waypoints: [{ xM: 1600 }] } });
  await rig.json("cell remove east");
  await expect.poll(async () => (await info())?.cell).toBe("cell0");
  expect(await lab.inSlice(ping(lab.ip))).toMatchObject({ exitStatus: 0 });
});
