import { createHash } from "node:crypto";
import { existsSync, mkdtempSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import ssh2 from "ssh2";
import { beforeAll, expect, test } from "vitest";
import { cellApi, execInSlice, Mcs, Status, waitForClients } from "#libs/client";
import { freeUdpPort, NEC, snmpAgent, snmpd, sshServer, udpSocket } from "../support/nec-stand-in.js";
import { killServices, outsideWorld } from "../support/outside.js";
import { ping, sharedRig } from "../support/rig.js";

const rig = sharedRig();
const world = outsideWorld();
const folder = mkdtempSync(join(tmpdir(), "airslice-nec-"));
world.atEnd(() => rmSync(folder, { recursive: true }));

const [MSID, STRANGER] = ["00:1d:61:37:10:0a", "00:1d:61:37:10:0b"];
const SECRETS = {
  read: "s3cret-read",
  write: "s3cret-write",
  password: "s3cret-pass word",
  passphrase: "s3cret-phrase",
};
const [cell, slice] = ["roof", "lab"];
let [gateway, listenPort, ip, dataIp, station, gatewayNetwork, tunnels, agent, ssh] = [];

const say = (text: string | Buffer) => gateway.send(text, listenPort);
const roof = async () => (await rig.api.cells.listCells({})).cells.find(({ name }) => name === cell);
const info = async () => (await rig.api.radio.getClientInfo({ slice, msid: MSID })).client;
const isReady = async () => (await rig.api.slices.getClient({ msid: MSID })).client?.ready;
const inSlice = (script: string) => execInSlice(rig.api, slice, ["sh", "-c", script]);
const refusal = (code: Status, cause: string) => ({ code, details: expect.stringContaining(cause) });

async function answersTo(...messages: (string | Buffer)[]) {
  gateway.received.length = 0;
  for (const message of messages) say(message);
  await expect
    .poll(() => gateway.received.length)
    .toBe(messages.filter((one) => String(one).startsWith("MS_REG")).length);
  return gateway.received;
}

async function makeTunnels() {
  const uplink = world.tun(gatewayNetwork, "greAnc_1");
  tunnels = { uplink, downlink: world.tun(gatewayNetwork, "greAnc_2", (packet) => station.wmx0.write(packet)) };
  await gatewayNetwork.ip("link set greAnc_1 up", "link set greAnc_2 up");
}

beforeAll(async () => {
  [gateway, listenPort, gatewayNetwork, station] = await Promise.all([
    udpSocket(world),
    freeUdpPort(),
    world.namespace(),
    world.namespace(),
  ]);
  dataIp = (await rig.api.slices.createSlice({ name: slice })).slice?.dataIp;
  ip = (await rig.api.slices.addClient({ slice, msid: MSID })).client?.ip;
  await makeTunnels();
  station.wmx0 = world.tun(station, "wmx0", (packet) => tunnels.uplink.write(packet));
  await station.ip(`address add ${ip}/16 dev wmx0`, "link set wmx0 mtu 1400 up");
});

test("with only its addresses, the cell answers each entry request, in order, to its gateway alone", async () => {
  const added = await rig.json(
    `cell add roof --driver nec --host 127.0.0.1 --gateway-listen 127.0.0.1:${listenPort} --gateway-reply 127.0.0.1:${gateway.port}`,
  );
  expect(added).toMatchObject({ driver: "nec", capabilities: ["entry_control", "shaping"] });
  const foreigner = await udpSocket(world, "127.0.0.2");
  for (const text of [`MS_REG ${MSID}`, `MS_GRE ${MSID} 2 greAnc_2`]) foreigner.send(text, listenPort);

  // A malformed request is decided at once, and must still wait for its turn.
  const requests = [
    [`MS_REG ${MSID}`, "ALLOW"],
    ["MS_REG nonsense", "DENY"],
    [`MS_REG ${MSID.toUpperCase()}\n\0`, "ALLOW"],
    [`MS_REG ${STRANGER}`, "DENY"],
    ["MS_REG", "DENY"],
  ];
  const burst = Array.from({ length: 10 }, () => requests).flat();
  expect(await answersTo(Buffer.of(0xff, 0), `MS_GRE ${MSID} 3 x`, ...burst.map(([text]) => text))).toEqual(
    burst.map(([, answer]) => answer),
  );
  expect((await roof())?.report).toMatchObject({ stations: [], drops: { foreign_message: 2, malformed_message: 22 } });
});

test("a cell that cannot work is refused, and leaves nothing behind", async () => {
  const nec = {
    host: "127.0.0.1",
    gatewayListen: `127.0.0.1:${await freeUdpPort()}`,
    gatewayReply: `127.0.0.1:${gateway.port}`,
  };
  const add = (change, rest = {}) =>
    expect(rig.api.cells.addCell({ name: "b", driver: "nec", nec: { ...nec, ...change }, ...rest })).rejects;
  await add({ host: undefined }).toMatchObject(refusal(Status.INVALID_ARGUMENT, "--host"));
  await add({ gatewayReply: "127.0.0.1:99999" }).toMatchObject(refusal(Status.INVALID_ARGUMENT, "127.0.0.1:54321"));
  await add({ gatewayListen: `127.0.0.1:${listenPort}` }).toMatchObject(
    refusal(Status.FAILED_PRECONDITION, "EADDRINUSE"),
  );
  await add({ tunnelPrefix: "gre", tunnelNamespace: join(folder, "none") }).toMatchObject(
    refusal(Status.FAILED_PRECONDITION, "namespace"),
  );
  await add({}, { settings: { scheduler: "slices" } }).toMatchObject(
    refusal(Status.FAILED_PRECONDITION, "knows no slices"),
  );
  await add({}, { driver: "emulated" }).toMatchObject(refusal(Status.INVALID_ARGUMENT, "has no host"));
  await rig.api.cells.addCell({ name: "b", driver: "nec", nec });
  await rig.api.cells.removeCell({ cell: "b" });
  expect((await rig.api.cells.listCells({})).cells.map(({ name }) => name)).toEqual(["cell0", "roof"]);
});

test("tunnels carry packets once the operator has named them, and not before", async () => {
  say(`MS_GRE ${MSID} 1 greAnc_1`);
  say(`MS_GRE ${MSID} 2 greAnc_2`);
  await expect.poll(async () => (await info())?.flows.length).toBe(2);
  expect((await roof())?.report?.fault).toContain("name the tunnels with --tunnels");
  expect([await isReady(), (await info())?.cinrDb]).toEqual([false, undefined]);

  writeFileSync(join(folder, "gre.conf"), "");
  await rig.json(
    `cell set roof --tunnels greAnc_ --tunnel-namespace ${gatewayNetwork.path} --tunnel-file ${folder}/gre.conf`,
  );
  await waitForClients(rig.api, slice, [MSID]);
  expect(await inSlice(`${ping(ip)} -s 1372`)).toMatchObject({ exitStatus: 0 });
  expect(await station.succeeds(ping(dataIp))).toBe(true);
});

test("what the driver cannot do is refused with the reason", async () => {
  const { radio, cells } = rig.api;
  const classId = (await radio.createServiceClass({ slice, flowIds: [2] })).serviceClass?.id;
  const first = (stream) => stream[Symbol.asyncIterator]().next();
  for (const [call, reason] of [
    [() => radio.installServiceClass({ slice, classId }), "one tunnel each way"],
    [() => radio.setFixedMcs({ slice, mcs: Mcs.QPSK_1_2 }), "profiles for the whole cell"],
    [() => radio.setBandwidthUlDlRatio({ cell, frame: { bandwidthKhz: 5000 } }), "cell param set"],
    [() => cells.configureCell({ cell, settings: { txPowerDbm: 30 } }), "cell param set"],
    [() => first(radio.captureAir({ cell })), "no access to its frames"],
    [() => first(cells.restartCell({ cell })), "no SNMP community"],
    [() => cells.getParameters({ cell }), "no SSH password or key"],
    [() => cells.configureCell({ cell, settings: { air: { arq: true } } }), "no SSH password or key"],
    [() => cells.configureCell({ cell, settings: { air: { interference: true } } }), "no parameter for interference"],
  ])
    await expect(call()).rejects.toMatchObject(refusal(Status.FAILED_PRECONDITION, reason));
});

test("link reports come by SNMP with their scales, and set the slice's rate", async () => {
  agent = await snmpAgent(world, MSID, SECRETS, () =>
    renameSync(join(folder, "values/frequency.next"), join(folder, "values/frequency")),
  );
  const input = `snmp-community = ${SECRETS.read}\nsnmp-write-community = ${SECRETS.write}\n`;
  const set = await rig.cli(`cell set roof --snmp-port ${agent.port} --poll-interval 100 --credentials -`, { input });
  expect(set).toMatchObject({ status: 0 });
  await expect.poll(roof).toMatchObject({
    frame: { bandwidthKhz: 10_000, downlinkSymbols: 29, uplinkSymbols: 18 },
    settings: { txPowerDbm: 33 },
    report: { fault: "", downlinkBps: 1e6, uplinkBps: 8000, stations: [{ uplinkCinrDb: 22.5, uplinkRssiDbm: -75.25 }] },
  });
  expect(await info()).toMatchObject({
    cinrDb: 31,
    rssiDbm: -58,
    downlink: { mcs: Mcs.QAM64_5_6, bytes: 2 ** 40 + 5 },
    uplink: { mcs: Mcs.QAM16_3_4, bytes: 7 },
  });

  // A tenth of 2000 kbit/s, for 420 of 510 slots, is 69 ms a full packet: 830 ms in a full queue, and 140 at 64QAM 5/6.
  await rig.api.radio.setRadioResource({ slice, share: { percent: 10 } });
  agent.setDownlinkMcs(13);
  const slowestMs = async () =>
    Number(/\/([\d.]+)\/[\d.]+ ms/.exec((await inSlice(`ping -nq -c 15 -i 0.01 -w 20 -s 1372 ${ip}`)).stdout)?.[1]);
  await expect.poll(slowestMs).toBeGreaterThan(450);
  await rig.api.radio.setRadioResource({ slice });
});

test("parameters go by SSH, to the right host only, and a value is never a command", async () => {
  const key = ssh2.utils.generateKeyPairSync("ecdsa", {
    bits: 256,
    passphrase: SECRETS.passphrase,
    cipher: "aes256-ctr",
    rounds: 1,
  });
  ssh = await sshServer(world, folder, SECRETS.password, key.public);
  const { cells } = rig.api;
  const fingerprint = `SHA256:${createHash("sha256").update(ssh.hostKey).digest("base64").slice(0, 43)}`;
  for (const sshHostKey of [undefined, `SHA256:${"A".repeat(43)}`]) {
    await cells.configureCell({
      cell,
      nec: { sshPort: ssh.port, sshHostKey },
      necSecrets: { sshPassword: "s3cret-wrong" },
    });
    await expect(cells.getParameters({ cell })).rejects.toMatchObject(refusal(Status.FAILED_PRECONDITION, fingerprint));
  }
  expect(ssh.logins).toEqual([]);
  await cells.configureCell({ cell, nec: { sshHostKey: fingerprint } });
  await expect(cells.getParameters({ cell })).rejects.toMatchObject(
    refusal(Status.FAILED_PRECONDITION, "refused the SSH login"),
  );
  await cells.configureCell({ cell, necSecrets: { sshPassword: SECRETS.password } });
  expect(
    (await rig.json("cell param get roof")).map(({ category, name, current }) => `${category} ${name} ${current}`),
  ).toEqual([
    "wireless frequency 2590000",
    "wireless dlul_ratio 0",
    "maintenance site_name a:b",
    "maintenance admin_password (hidden)",
  ]);

  await cells.configureCell({
    cell,
    necSecrets: { sshPassword: "", sshPrivateKey: key.private, sshPassphrase: SECRETS.passphrase },
  });
  const awkward = `it's "x"; touch made $(touch made) \`touch made\` \\ *`;
  expect(await cells.setParameters({ cell, values: { frequency: "2600000", site_name: awkward } })).toMatchObject({
    parameters: [
      { current: "2590000", pending: "2600000" },
      { current: awkward, pending: undefined },
    ],
    needsRestart: true,
  });
  expect(existsSync(join(folder, "made"))).toBe(false);
  const set = (values) => expect(cells.setParameters({ cell, values })).rejects;
  await set({ dlul_ratio: "x" }).toMatchObject(refusal(Status.INVALID_ARGUMENT, "out of range"));
  await set({ dlul_ratio: "1", missing: "1" }).toMatchObject(refusal(Status.NOT_FOUND, "missing"));
  await set({ "a;b": "1" }).toMatchObject(refusal(Status.INVALID_ARGUMENT, "not a parameter's name"));
  expect(existsSync(join(folder, "values/dlul_ratio.next"))).toBe(false);
});

test("a base station's settings go to it as its parameters, and are not for users", async () => {
  const { stdout } = await rig.cli("cell set roof --arq on --ul-adaptation on");
  expect(stdout).toContain('after "airslice cell restart roof"');
  for (const name of ["arq", "la_ul"]) {
    const { parameters } = await rig.api.cells.getParameters({ cell, name });
    expect(parameters.filter((found) => found.name === name)).toMatchObject([{ current: "0", pending: "1" }]);
  }
  await expect((await rig.user("eve")).cells.getParameters({ cell })).rejects.toMatchObject(
    refusal(Status.PERMISSION_DENIED, "real base station"),
  );
});

test("the preset and wimaxrf's routes reach it too", async () => {
  const pending = (...names: string[]) =>
    names.map((name) => readFileSync(join(folder, `values/${name}.next`), "utf8"));
  await rig.json("cell set roof --preset nec --harq on --ul-profiles 16qam-1/2 --dl-thresholds qpsk-3/4=13");
  expect(pending("arq", "harq", "la_ul", "dl_profile4", "dl_profile5")).toEqual(["0", "1", "0", "17", "255"]);
  expect(pending("ul_profile1", "ul_profile2", "dl_cn_list.2", "dl_cn_list.3")).toEqual(["16", "255", "10", "13"]);

  await rig.api.slices.createSlice({ name: "witest", geni: true });
  const wget = async (query: string) =>
    (await execInSlice(rig.api, "witest", ["wget", "-qO-", `http://wimaxrf:5052/wimaxrf/bs/${query}cell=roof`])).stdout;
  for (const query of ["dlprofile?dlprof1=21&", "arq?enable=true&", "harq?mret=2&"])
    expect(await wget(query)).toContain("reboot");
  expect(pending("dl_profile1", "arq", "max_retransmission")).toEqual(["21", "1", "2"]);
  expect(await wget("dlprofile?")).toContain(
    "<dlprof1><value>QPSK (CTC) 1/2 (13)</value><afterreboot>21</afterreboot>",
  );
  expect(await wget("arq?")).toContain("<enable><value>false</value><afterreboot>true</afterreboot>");
  await rig.api.slices.destroySlice({ slice: "witest" });
});

test("a restart is followed to its end, and makes pending values current", async () => {
  const stages = [];
  for await (const { stage } of rig.api.cells.restartCell({ cell })) stages.push(stage);
  expect([stages[0], stages.at(-1)]).toEqual([cellApi.RestartStage.REQUESTED, cellApi.RestartStage.UP]);
  expect((await rig.api.cells.getParameters({ cell, name: "frequency" })).parameters).toMatchObject([
    { current: "2600000", pending: undefined },
  ]);
});

test("Debian's snmpd is read alike; with it and SSH gone, entry control goes on", async () => {
  const index = "1.6.0.29.97.55.16.10";
  const daemon = await snmpd(world, folder, SECRETS.read, {
    [`${NEC}.1.2.1.4.1.3.${index}`]: ["integer", -333],
    [`${NEC}.1.2.1.5.1.2.${index}`]: ["integer", 19],
    [`${NEC}.1.2.1.5.1.5.${index}`]: ["integer", 26],
    [`${NEC}.3.1.1.8.${index}`]: ["counter64", String(2n ** 63n + 9n)],
    [`${NEC}.3.1.1.11.${index}`]: ["counter64", 2 ** 32 + 1],
  });
  await rig.api.cells.configureCell({ cell, nec: { snmpPort: daemon.port } });
  await expect
    .poll(async () => (await roof())?.report?.stations)
    .toMatchObject([
      {
        cinrDb: 26,
        uplinkRssiDbm: -83.25,
        uplinkCinrDb: undefined,
        downlink: { mcs: Mcs.QAM64_2_3, bytes: 9 },
        uplink: { bytes: 2 ** 32 + 1 },
      },
    ]);

  await daemon.stop();
  ssh.close();
  await expect(rig.api.cells.getParameters({ cell })).rejects.toMatchObject(
    refusal(Status.UNAVAILABLE, "cannot reach SSH"),
  );
  await expect.poll(async () => (await roof())?.report?.fault).toContain("does not answer");
  expect(await answersTo(`MS_REG ${STRANGER}`, `MS_REG ${MSID}`)).toEqual(["DENY", "ALLOW"]);
  expect(await inSlice(ping(ip))).toMatchObject({ exitStatus: 0 });
});

test("restarted services adopt the live stations, and say nothing to the gateway", async () => {
  writeFileSync(join(folder, "gre.conf"), `${MSID} 1 greAnc_1 0\n${MSID} 2 greAnc_2 0\n${STRANGER} 2 greAnc_9 0\n`);
  gateway.received.length = 0;
  await killServices(rig, "bsfb-feedback", "datapath-controller");
  expect((await roof())?.report?.stations.map(({ msid }) => msid)).toEqual([MSID]);
  expect(await inSlice(ping(ip))).toMatchObject({ exitStatus: 0 });
  expect(gateway.received).toEqual([]);
});

test("a station leaves with its downlink tunnel, its name, or its interface", async () => {
  const enter = async () => {
    for (const tunnel of ["1 greAnc_1", "2 greAnc_2"]) say(`MS_GRE ${MSID} ${tunnel}`);
    await expect.poll(isReady).toBe(true);
  };
  for (const leave of [
    () => say(`MS_DEL ${MSID} 2 greAnc_2`),
    () => say(`MS_GRE ${STRANGER} 2 greAnc_2`),
    () => tunnels.downlink.close(),
  ]) {
    await enter();
    leave();
    await expect.poll(async () => [await isReady(), (await info())?.cell]).toEqual([false, ""]);
  }
});

test("no secret is in a listing, an event or a log", async () => {
  const logs = readdirSync(join(rig.home, "logs")).map((name) => readFileSync(join(rig.home, "logs", name), "utf8"));
  const everything = [
    JSON.stringify(await rig.api.cells.listCells({})),
    (await rig.cli("cell show roof")).stdout,
    ...logs,
  ].join();
  expect(everything).toMatch(/stationDenied.*no link reports/s);
  expect(everything).not.toMatch(/s3cret|PRIVATE KEY/);
});
