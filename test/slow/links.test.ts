import { beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { execInSlice, nodeApi, sliceApi, waitForClients } from "#libs/client";
import { Home } from "#libs/home";
import { createVeth } from "#libs/linux";
import { outsideWorld } from "../support/outside.js";
import { type Pair, sharedRig } from "../support/rig.js";

const world = outsideWorld();
const rig = sharedRig();
type Client = Awaited<ReturnType<typeof rig.client>>;
type Shell = Pair["inNode"];

const listed = async ({ msid }: Client) => (await rig.api.slices.getClient({ msid })).client;
const nodeOf = async ({ msid }: Client) => (await rig.api.nodes.listNodes({})).nodes.find((node) => node.msid === msid);
/** One packet, and no second try. */
const pingOnce = (ip: string, options = "") => `ping -n -c 1 -W 3 ${options} ${ip}`;

async function succeed(shell: Shell, script: string) {
  const result = await shell(script);
  expect(result, `${script}: ${result.stdout}${result.stderr}`).toMatchObject({ exitStatus: 0 });
}

async function expectReason(client: Client, reason: string) {
  await expect.poll(() => listed(client)).toMatchObject({ ready: false, reason: expect.stringContaining(reason) });
}

describe("a node", () => {
  let pair: Pair;
  beforeAll(async () => {
    pair = await rig.pair("nodes");
  });

  async function expectTraffic() {
    await waitForClients(rig.api, pair.slice, [pair.msid]);
    await succeed(pair.inSlice, pingOnce(pair.ip));
    await expect.poll(async () => (await pair.inNode("ip route show default")).stdout).toContain("dev wmx0");
  }

  test.for([
    ["ip link set wmx0 down", "wmx0 is down", "ip link set wmx0 up"],
    ["ip address flush dev wmx0", "lacks the client's address", "ip address add IP/16 dev wmx0"],
    ["ip route flush dev wmx0", "no route", "ip route add default dev wmx0"],
    ["ip rule add prohibit pref 7", "no route", "ip rule delete pref 7"],
    ["ip link set wmx0 arp on", "ARP on", "ip link set wmx0 arp off"],
  ] as const)("is not ready after %s, until that is undone", async ([damage, reason, mend]) => {
    await succeed(pair.inNode, damage);
    await expectReason(pair, reason);
    expect(await nodeOf(pair)).toMatchObject({
      state: nodeApi.NodeState.OFFLINE,
      reason: expect.stringContaining(reason),
    });
    await succeed(pair.inNode, mend.replace("IP", pair.ip));
    await expectTraffic();
  });

  test("reaches its slice straight after a bounce, and gets its default route back", async () => {
    await succeed(pair.inNode, "ip route flush default");
    await succeed(pair.inNode, `ip link set wmx0 down && ip link set wmx0 up && ${pingOnce(pair.dataIp)}`);
    await expectTraffic();
  });

  test("receives under another MAC address", async () => {
    await succeed(pair.inNode, "ip link set wmx0 address 02:00:00:00:00:77");
    await expect.poll(() => pair.inSlice(pingOnce(pair.ip))).toMatchObject({ exitStatus: 0 });
  });

  test("gets a deleted wmx0 back", async () => {
    await succeed(pair.inNode, "ip link delete wmx0");
    await expect.poll(() => pair.inNode(pingOnce(pair.dataIp))).toMatchObject({ exitStatus: 0 });
    await expectTraffic();
  });

  test("is told the MTU of the air, and the packet is counted", async () => {
    const first = await pair.inNode(`ip link set wmx0 mtu 1500; ${pingOnce(pair.dataIp, "-s 1472")}`);
    expect(first.stdout).toContain("mtu = 1400");
    await succeed(pair.inNode, pingOnce(pair.dataIp, "-s 1472"));
    expect((await nodeOf(pair))?.drops.too_large).toBe(1);
  });
});

describe.for([
  ["container", sliceApi.Backend.CONTAINER],
  ["vm", sliceApi.Backend.VM],
] as const)("a %s slice", ([slice, backend]) => {
  const inSlice: Shell = (script) => execInSlice(rig.api, slice, ["sh", "-c", script]);
  const tooLarge = async () => (await rig.api.radio.getSliceResource({ slice })).switchDrops.too_large ?? 0;
  let client: Client;
  let [dataIp, mac] = ["", ""];

  beforeAll(async () => {
    if (backend === sliceApi.Backend.VM) await rig.json("image kernel");
    dataIp = (await rig.api.slices.createSlice({ name: slice, backend })).slice?.dataIp ?? "";
    client = await rig.client(slice);
    mac = (await inSlice("cat /sys/class/net/eth0/address")).stdout.trim();
  });

  async function expectTraffic() {
    await waitForClients(rig.api, slice, [client.msid]);
    await succeed(inSlice, pingOnce(client.ip));
  }

  test("has its first ping answered by a client that took over an address", async () => {
    const old = client;
    await expectTraffic();
    await rig.api.slices.deleteClient({ slice, msid: old.msid });
    client = await rig.client(slice);
    expect(client.ip).toBe(old.ip);
    await succeed(inSlice, pingOnce(client.ip));
  });

  test.for([
    ["ip link set eth0 down", "is down"],
    ["ip address flush dev eth0", "lacks its address"],
    ["ip link set eth0 address 02:00:00:00:00:77", "another MAC address"],
    ["ip link set eth0 arp off", "ARP off"],
  ] as const)("has no ready client after %s, until it does what the list says", async ([damage, reason]) => {
    await succeed(inSlice, damage);
    await expectReason(client, reason);
    await succeed(inSlice, (await listed(client))?.reason.match(/run "(.*)"/)?.[1] ?? "false");
    await expectTraffic();
  });

  test("has only those clients ready to which it has a route", async () => {
    const other = await rig.client(slice);
    await succeed(inSlice, `ip route flush dev eth0 && ip route add ${other.ip} dev eth0`);
    await expectReason(client, "no route");
    await waitForClients(rig.api, slice, [other.msid]);
    await succeed(inSlice, `ip route replace blackhole ${other.ip}; ip link set eth0 down; ip link set eth0 up`);
    await expectReason(other, "no route");
    await expectTraffic();
  });

  test.for([
    [1500, "-s 1472"],
    [9000, "-s 20000 -M dont"],
  ] as const)("with an MTU of %i is told that of the air, and the packet is counted", async ([mtu, options]) => {
    const before = await tooLarge();
    const first = await inSlice(
      `ip link set eth0 down; ip link set eth0 mtu ${mtu} up; ${pingOnce(client.ip, options)}`,
    );
    expect(first.stdout).toContain("mtu = 1400");
    await succeed(inSlice, pingOnce(client.ip, options));
    expect((await tooLarge()) - before).toBe(mtu === 1500 ? 1 : 3);
  });

  test("sends TCP in bulk without a packet that counts as too large", async () => {
    const before = await tooLarge();
    await succeed(inSlice, "ip link set eth0 mtu 1400");
    await succeed(client.inNode, "iperf3 --server --daemon");
    await expect.poll(() => inSlice(`iperf3 --client ${client.ip} --bytes 500K`)).toMatchObject({ exitStatus: 0 });
    expect(await tooLarge()).toBe(before);
  });

  test("with a smaller MTU still gets a client's large packets", async () => {
    await succeed(inSlice, "ip link set eth0 mtu 1000");
    onTestFinished(() => succeed(inSlice, "ip link set eth0 mtu 1400"));
    await expect.poll(() => client.inNode(pingOnce(dataIp, "-s 1372"))).toMatchObject({ exitStatus: 0 });
  });

  test.runIf(backend === sliceApi.Backend.CONTAINER)("gets a deleted eth0 back", async () => {
    await succeed(inSlice, "ip link delete eth0");
    await expect.poll(async () => (await inSlice("cat /sys/class/net/eth0/address")).stdout.trim()).toBe(mac);
    await expect.poll(() => inSlice(pingOnce(client.ip))).toMatchObject({ exitStatus: 0 });
    await expectTraffic();
  });

  test.runIf(backend === sliceApi.Backend.CONTAINER)(
    "is still known to be down after a restart of slice-manager",
    async () => {
      await succeed(inSlice, "ip link set eth0 down");
      process.kill(new Home(rig.home).recordedProcess("slice-manager").pid, "SIGKILL");
      await expectReason(client, "is down");
      await succeed(inSlice, "ip link set eth0 up");
      await expectTraffic();
    },
  );
});

test("the clients of a slice on an outside machine follow its trunk, and not its container", async () => {
  const [pair, site, machine] = await Promise.all([rig.pair("outside"), world.namespace(), world.namespace()]);
  await createVeth({ namespace: site, name: "trunk" }, { namespace: machine, name: "eth0" });
  await succeed(pair.inSlice, "ip link set eth0 down");
  await expectReason(pair, "is down");
  await rig.json(`switch map outside --trunk trunk --trunk-namespace ${site.path} --mac 02:00:00:00:00:77`);
  await expectReason(pair, "trunk has no carrier");
  await machine.ip("link set eth0 up");
  await waitForClients(rig.api, "outside", [pair.msid]);
  await rig.json("switch unmap outside");
});
