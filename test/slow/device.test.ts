import { createHash } from "node:crypto";
import { beforeAll, expect, test } from "vitest";
import {
  connectionApi,
  deviceApi,
  execInNode,
  execInSlice,
  FaultKind,
  nodeApi,
  Status,
  type Testbed,
} from "#libs/client";
import { type Pair, ping, sharedRig } from "../support/rig.js";

const { StackState } = deviceApi;
const rig = sharedRig();
let ada: Testbed;
let lab: Pair;
let neighbour: Pair;
let node: string;

beforeAll(async () => {
  ada = await rig.user("ada");
  lab = await rig.pair("lab", { as: ada });
  neighbour = await rig.pair("neighbour");
  node = `${lab.position.x},${lab.position.y}`;
});

const device = async (name = node) => (await rig.api.devices.getDevice({ node: name })).device;
const untilDevice = (wanted: Partial<deviceApi.Device>) => expect.poll(device, { interval: 20 }).toMatchObject(wanted);
const inSlice = (script: string) => execInSlice(rig.api, "lab", ["perl", "-MIO::Socket::INET", "-e", script]);
const listen = (port: number) =>
  `$s = IO::Socket::INET->new(LocalPort => ${port}, Listen => 5, ReuseAddr => 1) or die;`;
const dial = (port: number) =>
  `select undef, undef, undef, 0.05 until $c = IO::Socket::INET->new("${lab.dataIp}:${port}");`;

test("one TCP connection outlives RF kill, a firmware crash, a suspend and a resume, and its bytes arrive intact", async () => {
  const watching = new AbortController();
  const seen: deviceApi.Device[] = [];
  const watched = (async () => {
    for await (const { device } of ada.devices.watchDevice({ node }, { signal: watching.signal }))
      if (device) seen.push(device);
  })().catch(() => {});
  await expect.poll(() => seen.length).toBe(1);
  await ada.devices.resetDevice({ node, kind: deviceApi.ResetKind.COLD });
  const { services } = await ada.connections.requestScan({ node });
  await ada.connections.connect({ node, service: services[0]?.id });

  // The node sends its input to the slice, which sends it back, and the node prints what returns.
  const server = inSlice(`${listen(7000)} $c = $s->accept; print $c $_ while sysread $c, $_, 65536`);
  const client = `${dial(7000)} if (fork) { syswrite STDOUT, $_ while sysread $c, $_, 65536 } else { print $c $_ while sysread STDIN, $_, 65536; shutdown $c, 1 }`;
  const outages = [
    [() => ada.devices.setRadio({ node, on: false }), () => ada.devices.setRadio({ node, on: true })],
    [
      () => ada.faults.injectFault({ node, fault: { kind: FaultKind.RF_KILL } }),
      () => ada.faults.clearFaults({ node }),
    ],
    [() => ada.faults.injectFault({ node, fault: { kind: FaultKind.CRASH } }), async () => {}],
    [() => ada.devices.suspendDevice({ node }), () => ada.devices.resumeDevice({ node })],
  ];
  const [sent, returned] = [createHash("sha256"), createHash("sha256")];
  const bytes = { sent: 0, returned: 0 };
  function chunk() {
    const data = Buffer.concat(
      Array.from({ length: 1024 }, (_, index) =>
        createHash("sha256")
          .update(`${bytes.sent + index}`)
          .digest(),
      ),
    );
    sent.update(data);
    bytes.sent += data.length;
    return data;
  }
  async function* stdin() {
    for (const [begin, end] of outages) {
      yield chunk();
      await expect.poll(() => bytes.returned, { interval: 10 }).toBeGreaterThan(bytes.sent - 30_000);
      const changes = seen.length;
      await begin();
      yield chunk();
      await expect.poll(() => seen.slice(changes).some(({ carrier }) => !carrier), { interval: 10 }).toBe(true);
      await end();
    }
    yield chunk();
  }
  const onStdout = async (data: Uint8Array) => {
    returned.update(data);
    bytes.returned += data.length;
  };
  const result = await execInNode(ada, lab.position, ["perl", "-MIO::Socket::INET", "-e", client], {
    stdin: stdin(),
    onStdout,
  });
  expect([result.exitStatus, (await server).exitStatus, bytes.returned]).toEqual([0, 0, 9 * 32_768]);
  expect(returned.digest("hex")).toBe(sent.digest("hex"));

  watching.abort();
  await watched;
  expect(seen.map(({ state }) => state)).toEqual(
    expect.arrayContaining([StackState.SCANNING, StackState.CONNECTING, StackState.RADIO_OFF, StackState.QUIESCING]),
  );
  expect(seen.flatMap(({ progress }) => progress?.sectionsSent ?? []).slice(0, 5)).toEqual([0, 1, 2, 3, 4]);
  expect(seen.at(-1)).toMatchObject({ boots: 4, carrier: true });
});

test("a stalled adapter and an unplugged one come back, and their neighbour notices nothing", async () => {
  const before = await device(neighbour.msid);
  const { boots = 0 } = (await device()) ?? {};
  const pings = neighbour.inNode(`ping -n -q -c 30 -i 0.1 -W 10 ${neighbour.dataIp}`);
  await ada.faults.injectFault({ node, fault: { kind: FaultKind.STALL } });
  await untilDevice({ boots: boots + 1, carrier: true });
  await ada.faults.injectFault({ node, fault: { kind: FaultKind.UNPLUG } });
  await untilDevice({ phase: deviceApi.DevicePhase.ABSENT, state: StackState.DOWN });
  await expect(ada.devices.setRadio({ node, on: false })).rejects.toMatchObject({
    code: Status.FAILED_PRECONDITION,
    extra: [{ reason: "ENOMEDIUM" }],
  });
  await ada.faults.clearFaults({ node });
  expect((await lab.inNode(ping(lab.dataIp))).exitStatus).toBe(0);
  expect((await pings).stdout).toContain("30 received");
  expect(await device(neighbour.msid)).toEqual(before);
});

test("a throttled upload takes as long as its rate demands", async () => {
  await ada.connections.setNetworkThrottlingStatus({ node, enabled: true, uploadRateKbps: 400 });
  const server = inSlice(`${listen(7001)} $c = $s->accept; $n += length while sysread $c, $_, 65536; print $n`);
  const startMs = performance.now();
  await execInNode(ada, lab.position, ["perl", "-MIO::Socket::INET", "-e", `${dial(7001)} print $c "x" x 75000`]);
  expect((await server).stdout).toBe("75000");
  expect(performance.now() - startMs).toBeGreaterThan((75_000 * 8) / 400);
  await ada.connections.setNetworkThrottlingStatus({ node, enabled: false });
});

test("the portal check reaches a server in the slice through the node's link", async () => {
  const state = async () => (await ada.connections.getProperties({ node })).manager?.connectionState;
  await ada.connections.setProperties({ node, properties: { PortalHttpUrl: `http://${lab.dataIp}:7002/` } });
  await expect.poll(state).toBe(connectionApi.ServiceState.NO_CONNECTIVITY);
  const server = inSlice(
    `${listen(7002)} $c = $s->accept; sysread $c, $_, 4096; print $c "HTTP/1.1 204 No Content\\r\\n\\r\\n"; print $c->peerhost`,
  );
  await expect
    .poll(async () => (await ada.connections.recheckPortal({ node })).service?.state)
    .toBe(connectionApi.ServiceState.ONLINE);
  expect((await server).stdout).toBe(lab.ip);
  await ada.connections.setProperties({ node, properties: { PortalHttpUrl: "" } });
});

test("only administrators and the owner reach a node, and bad requests change nothing", async () => {
  const foreign = { node: neighbour.msid };
  const first = (stream: AsyncIterable<unknown>) => stream[Symbol.asyncIterator]().next();
  const before = await device();
  for (const [call, code] of [
    [() => ada.devices.resetDevice(foreign), Status.PERMISSION_DENIED],
    [() => ada.connections.getProperties(foreign), Status.PERMISSION_DENIED],
    [() => ada.faults.listFaults(foreign), Status.PERMISSION_DENIED],
    [() => first(ada.devices.watchMessages(foreign)), Status.PERMISSION_DENIED],
    [() => first(ada.nodes.captureNode({ msid: neighbour.msid })), Status.PERMISSION_DENIED],
    [() => ada.devices.getDevice({ node: "9,9" }), Status.NOT_FOUND],
    [() => ada.devices.configureDevice({ node, echo: true, idleTimeoutMs: 150 }), Status.INVALID_ARGUMENT],
    [() => ada.devices.configureDevice({ node, bootBarkers: "x" }), Status.INVALID_ARGUMENT],
    [
      () => ada.devices.configureDevice({ node, echo: true, channelPlan: { channels: [{ frequencyKhz: 2590 }] } }),
      Status.INVALID_ARGUMENT,
    ],
    [() => ada.devices.sendMessage({ node, message: Buffer.from("short") }), Status.INVALID_ARGUMENT],
    [() => ada.devices.setDebugLevels({ node, levels: { rx: 9 } }), Status.INVALID_ARGUMENT],
    [() => ada.faults.injectFault({ node, fault: { kind: FaultKind.CRASH, count: 2 } }), Status.INVALID_ARGUMENT],
    [
      () => ada.faults.injectFault({ node, fault: { kind: FaultKind.RESTART_AT_SECTION, section: 5 } }),
      Status.INVALID_ARGUMENT,
    ],
    [() => ada.connections.setServiceOrder({ node, order: "wimax,pigeon" }), Status.INVALID_ARGUMENT],
    [() => ada.connections.setDebugTags({ node, tags: "link+pigeon" }), Status.INVALID_ARGUMENT],
    [() => ada.connections.setNetworkThrottlingStatus({ node, enabled: true }), Status.INVALID_ARGUMENT],
    [() => ada.connections.requestScan({ node, technology: "wifi" }), Status.UNIMPLEMENTED],
    [() => ada.connections.configureServiceForProfile({ node }), Status.UNIMPLEMENTED],
    [() => ada.connections.setProperties({ node, properties: { WakeOnLanEnabled: "true" } }), Status.UNIMPLEMENTED],
  ] as const) {
    await expect(call(), String(call)).rejects.toMatchObject({ code });
  }
  expect(await device()).toEqual(before);
});

test("the commands reach the driver, the connection manager and the faults", async () => {
  const [sent, geolocation, debug, profiles, faults, refused] = await Promise.all([
    rig.json(`device send ${node} 015200000001000000000000`),
    rig.json(`conn geolocation ${node}`),
    rig.json(`conn debug ${node} service+link`),
    rig.json(`conn profile create ${node} spare`),
    rig.cli(`fault inject ${node} late-replies --count 9 --delay 1`),
    rig.cli(`conn enable ${node}`),
  ]);
  expect(sent).toMatchObject([{ ...lab.position, status: 0, reply: expect.stringContaining("090003000200") }]);
  expect(geolocation).toMatchObject([{ baseStations: [{ cinrDb: 30 }] }]);
  expect(debug).toMatchObject([{ enabled: "link+service" }]);
  expect(profiles).toMatchObject([{ profiles: [{ name: "default" }, { name: "spare", onStack: false }] }]);
  expect(faults.stdout).toBe("late-replies  count 9, delayMs 1\n");
  expect(refused).toMatchObject({ status: 1, stderr: `airslice: node ${node}: WiMAX is enabled already\n` });
});

test("a node follows its cell to another frequency and to compressed maps, unless it has its own plan", async () => {
  const link = async (name: string) => (await rig.api.devices.getRadioInfo({ node: name }).catch(() => ({}))).link;
  const untilLink = (name: string, wanted: Partial<deviceApi.RadioLink>) =>
    expect.poll(() => link(name), { interval: 20 }).toMatchObject(wanted);
  await rig.json(`device set ${node} --channels 2590`);
  await rig.api.cells.configureCell({ settings: { preset: "nec", frequencyKhz: 3_500_000 } });
  await untilLink(neighbour.msid, { frequencyKhz: 3_500_000, baseStationId: "00:00:33:00:00:01" });
  expect((await ada.connections.requestScan({ node })).services).toEqual([]);
  expect((await ada.nodes.listNodes({})).nodes.find(({ msid }) => msid === lab.msid)).toMatchObject({
    channels: [{ frequencyKhz: 2_590_000, bandwidthKhz: 10_000 }],
    reason: expect.stringContaining("on 2590/10 MHz"),
  });

  await ada.devices.configureDevice({ node, channelPlan: {} });
  await untilLink(node, { frequencyKhz: 3_500_000 });
  await rig.api.cells.configureCell({ settings: { preset: "default" } });
  await untilLink(node, { frequencyKhz: 2_590_000, baseStationId: "02:a5:ff:00:00:01" });
  await expect.poll(async () => (await lab.inNode(ping(lab.dataIp))).exitStatus).toBe(0);
});

test("a capture shows frames both ways; it ends, and the owner's settings go, when the node leaves its slice", async () => {
  const batches = ada.nodes.captureNode({ msid: lab.msid })[Symbol.asyncIterator]();
  expect((await batches.next()).value).toEqual({ frames: [], missed: 0 });
  await lab.inNode(ping(lab.dataIp));
  await ada.connections.setProperties({ node, properties: { OfflineMode: "true" } });
  await ada.faults.injectFault({ node, fault: { kind: FaultKind.RF_KILL } });
  await ada.slices.deleteClient({ slice: "lab", msid: lab.msid });

  const frames: nodeApi.CapturedFrame[] = [];
  for (let next = await batches.next(); !next.done; next = await batches.next()) frames.push(...next.value.frames);
  const icmp = frames.filter(({ data }) => data[23] === 1);
  expect(new Set(icmp.map(({ data }) => data[34]))).toEqual(new Set([8, 0]));
  expect(Math.abs((icmp[0]?.unixUs ?? 0) / 1000 - Date.now())).toBeLessThan(60_000);
  await untilDevice({ softwareRadio: true, hardwareRadio: true });
  expect((await rig.api.connections.listProfiles({ node })).profiles).toHaveLength(1);
  expect((await rig.api.nodes.listNodes({})).nodes[0]?.state).not.toBe(nodeApi.NodeState.OFFLINE);
});
