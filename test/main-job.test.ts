import { beforeAll, describe, expect, test } from "vitest";
import { execInNode, nodeApi, waitForClients } from "#libs/client";
import { saturate, serveIperf } from "#libs/saturation";
import { type Pair, ping, sharedRig } from "./support/rig.js";

const rig = sharedRig();
const signal = new AbortController().signal;
let alpha: Pair;
let beta: Pair;

beforeAll(async () => {
  alpha = await rig.pair("alpha", { percent: 70 });
  beta = await rig.pair("beta", { percent: 30 });
  for (const { name } of [alpha, beta]) await serveIperf(rig.api, name, signal);
});

test("ping passes both ways, up to the air's MTU and in fragments beyond it", async () => {
  for (const pair of [alpha, beta]) {
    for (const size of ["-s 56", "-M do -s 1372", "-s 4000"]) {
      expect(await pair.inSlice(`${ping(pair.ip)} ${size}`)).toMatchObject({ exitStatus: 0 });
      expect(await pair.inNode(`${ping(pair.dataIp)} ${size}`)).toMatchObject({ exitStatus: 0 });
    }
  }
});

test("TCP carries a megabyte up and down intact", async () => {
  const echo = `perl -MIO::Socket::INET -e '$s = IO::Socket::INET->new(LocalPort => 7, Listen => 1); exit if fork; close STDOUT; close STDERR;
    $c = $s->accept; read($c, $b, 1000000); print $c $b'`;
  expect(await alpha.inSlice(echo)).toMatchObject({ exitStatus: 0 });
  const roundTrip = `head -c 1000000 /dev/urandom >sent && bash -c 'exec 3<>/dev/tcp/${alpha.dataIp}/7; cat sent >&3; cat <&3' >back && cmp sent back && wc -c <back`;
  expect(await alpha.inNode(roundTrip)).toMatchObject({ exitStatus: 0, stdout: "1000000\n" });
});

test("goodput splits 70:30, and a client at the cell's edge costs only its own slice", async () => {
  const both = () => Promise.all([saturate(rig.api, alpha, signal), saturate(rig.api, beta, signal)]);
  const [a, b] = await both();
  expect(Math.abs((100 * a.goodputMbps) / (a.goodputMbps + b.goodputMbps) - 70)).toBeLessThan(3);

  await rig.api.channel.setChannel({ msids: [beta.msid], cinrDb: 8 });
  const [near, far] = await both();
  await rig.api.channel.setChannel({ msids: [beta.msid], cinrDb: 30 });
  expect([near.mcs, far.mcs]).toEqual(["64qam-5/6", "qpsk-1/2"]);
  expect(Math.abs((100 * near.airtimePercent) / (near.airtimePercent + far.airtimePercent) - 70)).toBeLessThan(3);
  expect(far.goodputMbps / near.goodputMbps).toBeLessThan(0.12);
});

describe("a slice reaches its own clients and nothing else", () => {
  const received = async (run: Pair["inSlice"], device: string) =>
    Number((await run(`cat /sys/class/net/${device}/statistics/rx_packets`)).stdout);
  const ipReceived = async (run: Pair["inSlice"]) =>
    Number((await run("awk '/^Ip: [0-9]/ { print $4 }' /proc/net/snmp")).stdout);
  let intruder: Pair;
  let victim: Pair;

  beforeAll(async () => {
    intruder = await rig.pair("intruder");
    victim = await rig.pair("victim");
  });

  /** A ping that does arrive follows the same queues, so whatever went before it has arrived too. */
  async function expectOnlyOwnPing(attempt: () => Promise<unknown>) {
    const counts = () => Promise.all([ipReceived(victim.inSlice), received(victim.inNode, "wmx0")]);
    const [inSlice = 0, inNode = 0] = await counts();
    await attempt();
    expect(await victim.inSlice(`ping -n -c 1 -W 20 ${victim.ip}`)).toMatchObject({ exitStatus: 0 });
    expect(await counts()).toEqual([inSlice + 1, inNode + 1]);
  }

  test("whatever addresses the slice forges", async () => {
    const victimMac = (await victim.inSlice("cat /sys/class/net/eth0/address")).stdout.trim();
    await expectOnlyOwnPing(async () => {
      const forged = await intruder.inSlice(`set -e
        ip route add default dev eth0
        ip neighbour add ${victim.ip} lladdr ${victim.msid} dev eth0
        ip neighbour add ${victim.dataIp} lladdr ${victimMac} dev eth0
        try() { ! ping -n -q -c 3 -i 0.05 -W 0.2 "$@"; }
        try ${victim.ip}; try ${victim.dataIp}
        own=$(cat /sys/class/net/eth0/address)
        ip address add ${victim.dataIp}/32 dev eth0; ip link set eth0 address ${victimMac}
        ip neighbour replace ${victim.ip} lladdr ${victim.msid} dev eth0
        try -I ${victim.dataIp} ${victim.ip}
        ip neighbour replace ${victim.ip} lladdr ff:ff:ff:ff:ff:ff dev eth0
        try -I ${victim.dataIp} ${victim.ip}
        ip address del ${victim.dataIp}/32 dev eth0; ip link set eth0 address $own`);
      expect(forged, forged.stdout).toMatchObject({ exitStatus: 0 });
    });
    expect((await rig.api.radio.getSliceResource({ slice: "intruder" })).switchDrops.denied).toBeGreaterThan(0);
  });

  test("whatever addresses its client forges", async () => {
    await expectOnlyOwnPing(async () => {
      const forged = await intruder.inNode(`set -e
        try() { ! ping -n -q -c 3 -i 0.05 -W 0.2 "$@"; }
        try ${victim.ip}; try ${victim.dataIp}
        ip address add ${victim.ip}/32 dev wmx0; ip link set wmx0 address ${victim.msid}
        try -I ${victim.ip} ${victim.dataIp}`);
      expect(forged, forged.stdout).toMatchObject({ exitStatus: 0 });
    });
  });

  test("and a container sees neither the testbed's home nor the host's private files", async () => {
    for (const run of [victim.inSlice, victim.inNode]) {
      expect((await run(`ls -d ${rig.home} /etc/shadow /home /usr/bin 2>/dev/null`)).stdout).toBe("/usr/bin\n");
      expect((await run("touch /usr/bin/x")).stderr).toContain("Read-only");
    }
  });
});

test("an unknown MSID is denied entry, enters once added, and is put out once deleted", async () => {
  const position = { x: 7, y: 7 };
  const msid = "00:1d:e1:0a:0b:0c";
  const node = async () => (await rig.api.nodes.listNodes({})).nodes.find((found) => found.msid === msid);
  const inCell = async () =>
    (await rig.api.cells.listCells({})).cells[0]?.report?.stations.some((station) => station.msid === msid);
  await rig.api.nodes.createNodes({ nodes: [{ position, msid }] });
  await expect
    .poll(node)
    .toMatchObject({ state: nodeApi.NodeState.CONNECTING, reason: expect.stringContaining("denied") });
  expect(await inCell()).toBe(false);

  await rig.api.slices.addClient({ slice: "alpha", msid: "00-1D-E1-0A-0B-0C", ip: "10.1.9.9" });
  await waitForClients(rig.api, "alpha", [msid]);
  expect(await alpha.inSlice(ping("10.1.9.9"))).toMatchObject({ exitStatus: 0 });

  await rig.api.slices.deleteClient({ slice: "alpha", msid });
  await expect.poll(inCell).toBe(false);
  expect((await alpha.inSlice(ping("10.1.9.9", 1))).exitStatus).not.toBe(0);
  expect((await execInNode(rig.api, position, ["sh", "-c", ping(alpha.dataIp, 1)])).exitStatus).not.toBe(0);
});

test("a client that is added before its node exists becomes ready too", async () => {
  const msid = "00:1d:e1:0a:0b:0d";
  const { client } = await rig.api.slices.addClient({ slice: "beta", msid });
  expect(client).toMatchObject({ ready: false, reason: expect.stringContaining("no node has this MSID") });
  await rig.api.nodes.createNodes({ nodes: [{ position: { x: 7, y: 8 }, msid }] });
  await waitForClients(rig.api, "beta", [msid]);
  expect(await beta.inSlice(ping(client?.ip ?? ""))).toMatchObject({ exitStatus: 0 });
});

test("a client out of range leaves the cell, and returns by itself", async () => {
  await rig.api.channel.setChannel({ msids: [beta.msid], cinrDb: -5 });
  await expect.poll(async () => (await rig.api.slices.getClient({ msid: beta.msid })).client?.ready).toBe(false);
  await rig.api.channel.setChannel({ msids: [beta.msid], cinrDb: 20 });
  expect(await beta.inSlice(ping(beta.ip))).toMatchObject({ exitStatus: 0 });
});
