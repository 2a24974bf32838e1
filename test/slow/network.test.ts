import { beforeAll, expect, test, vi } from "vitest";
import { execInNode, execInSlice, waitForClients } from "#libs/client";
import { ping, refusal, sharedRig } from "../support/rig.js";

// Two slices with one subnet, the same addresses, and two nodes each.
const rig = sharedRig();
const SUBNET = "192.168.1.0/24";
const [SLICE_IP, FIRST_IP, SECOND_IP] = ["192.168.1.254", "192.168.1.1", "192.168.1.2"];
const COLUMNS = { ours: 1, theirs: 2 };
const msidOf = (x: number, y: number) => `02:a5:00:0${x}:00:0${y}`;

/** In a slice by name, or a node by X,Y. */
async function sh(where: string, script: string) {
  const [x, y] = where.split(",").map(Number);
  const command = ["sh", "-c", script];
  return y ? execInNode(rig.api, { x, y }, command) : execInSlice(rig.api, where, command);
}
const output = async (where: string, script: string) => (await sh(where, script)).stdout.trim();
const succeeds = async (where: string, script: string) =>
  expect(await sh(where, script)).toMatchObject({ exitStatus: 0 });

async function packets(slice: string) {
  const { clients } = await rig.api.radio.getAllClientsInfo({ slice });
  return clients.map(({ flows }) => flows.map(({ link }) => link.packets));
}

const PLACES = ["ours", "1,1", "1,2", "theirs", "2,1", "2,2"];
/** Everybody writes down each datagram to port 7000, also in a multicast group. */
const LISTEN = String.raw`use Socket; $| = 1; socket S, AF_INET, SOCK_DGRAM, 0; bind S, pack_sockaddr_in 7000, INADDR_ANY;
  setsockopt S, 0, 35, inet_aton("239.1.2.3") . INADDR_ANY or die $!; print "listening\n"; print "$_\n" while recv S, $_, 9000, 0`;
const send = (from: string, ip: string, word: string, source = "0.0.0.0") =>
  succeeds(
    from,
    `perl -MSocket -e 'socket S, AF_INET, SOCK_DGRAM, 0; setsockopt S, SOL_SOCKET, SO_BROADCAST, 1; setsockopt S, 0, 19, 1;
    bind S, pack_sockaddr_in 0, inet_aton "${source}" or die $!; send S, "${word}", 0, pack_sockaddr_in 7000, inet_aton "${ip}" or die $!'`,
  );
/** Who has heard the word, as often as they have. */
async function heard(word: string) {
  const counts = await Promise.all(PLACES.map((place) => output(place, `grep -cx ${word} heard`)));
  return PLACES.flatMap((place, index) => Array(Number(counts[index])).fill(place));
}

beforeAll(async () => {
  await rig.json("node create [1..2,1..2]");
  for (const [slice, x] of Object.entries(COLUMNS)) {
    await rig.json(`slice create ${slice} --subnet ${SUBNET} --ip ${SLICE_IP}`);
    await rig.json(`client add node${x}-1 --slice ${slice} --name car --wait`);
    await rig.json(`client add ${x},2 --slice ${slice} --wait`);
  }
  for (const place of PLACES)
    await succeeds(
      place,
      `perl -e '${LISTEN}' >heard 2>&1 & until test -s heard; do sleep 0.05; done; grep -x listening heard`,
    );
  // Each says twice that it has joined the group, and those are multicasts too.
  for (const slice of Object.keys(COLUMNS))
    await vi.waitUntil(async () => (await packets(slice)).every(([downlink]) => downlink >= 4), { timeout: 30_000 });
});

test("nodes of one slice reach each other over the air both ways, and never the other slice's", async () => {
  const [before, theirs] = [await packets("ours"), await packets("theirs")];
  await succeeds("1,1", "ping -c 1 -w 20 node1-2");
  await expect.poll(() => packets("ours")).toEqual(before.map((flows) => flows.map((count) => count + 1)));
  await send("1,2", FIRST_IP, "neighbourly");
  await send("theirs", SECOND_IP, "theirs");
  await expect.poll(() => heard("theirs")).toEqual(["2,2"]);
  await expect.poll(() => heard("neighbourly")).toEqual(["1,1"]);
  expect((await packets("theirs"))[0]).toEqual(theirs[0]);
});

test("names resolve at both ends, only within the slice, and lists show nodes", async () => {
  const lookUp = "for name in ours car node1-2 theirs node2-1; do getent hosts $name | cut -d' ' -f1; done";
  for (const place of ["ours", "1,1"])
    expect((await output(place, lookUp)).split("\n")).toEqual([SLICE_IP, FIRST_IP, SECOND_IP]);
  expect((await rig.cli("client list --slice ours")).stdout).toMatch(/^02:a5:00:01:00:02 .* 1,2$/m);
  expect((await rig.cli("radio show --slice ours --client 1,2")).stdout).toMatch(/^02:a5:00:01:00:02 +cell0 .* 1,2$/m);
});

test.for(["192.168.1.255", "255.255.255.255", "239.1.2.3"])(
  "%s reaches a slice's own clients once each",
  async (ip) => {
    const theirs = await packets("theirs");
    for (const from of ["ours", "1,1"]) {
      const word = `${from}-${ip}`;
      await send(from, ip, word);
      // A sender's own kernel gives it a copy.
      await expect.poll(() => heard(word)).toEqual(["ours", "1,1", "1,2"]);
    }
    expect(await packets("theirs")).toEqual(theirs);
  },
);

test("an address that a node sets is followed, with its name; dhclient brings back the assigned one", async () => {
  await succeeds("1,2", "ip address flush dev wmx0 && ip address add 192.168.1.77/24 dev wmx0");
  await expect.poll(() => output("1,1", "getent hosts node1-2 | cut -d' ' -f1")).toBe("192.168.1.77");
  await succeeds("1,1", ping("node1-2"));
  expect(await rig.json("client list --slice ours")).toContainEqual(
    expect.objectContaining({ ip: "192.168.1.77", assignedIp: SECOND_IP, ready: true }),
  );
  expect(await sh("theirs", ping("192.168.1.77", 1))).toMatchObject({ exitStatus: 1 });

  await succeeds("1,2", "ip address flush dev wmx0 && timeout 30 dhclient -1 wmx0 && dhclient -x");
  expect(await output("1,2", "ip -4 -brief address show wmx0")).toContain(`${SECOND_IP}/24`);
  await expect.poll(() => output("ours", "getent hosts node1-2 | cut -d' ' -f1")).toBe(SECOND_IP);
  await succeeds("ours", ping("node1-2"));
});

test("a node cannot take another client's address, or send from it or the slice's", async () => {
  await succeeds("1,2", `ip address flush dev wmx0 && ip address add ${FIRST_IP}/24 dev wmx0`);
  const second = async () => (await rig.api.slices.getClient({ slice: "ours", msid: msidOf(1, 2) })).client;
  await expect
    .poll(second)
    .toMatchObject({ ready: false, reason: expect.stringContaining(`belongs to ${msidOf(1, 1)}`) });
  await send("1,2", SLICE_IP, "forged");
  await send("1,2", "192.168.1.255", "forged-too", SLICE_IP);
  await send("ours", FIRST_IP, "private");
  await expect.poll(() => heard("private")).toEqual(["1,1"]);
  await expect.poll(async () => (await rig.json("radio show --slice ours")).switchDrops.spoofed).toBe(2);
  expect(await heard("forged")).toEqual([]);
  await succeeds("1,2", `ip address flush dev wmx0 && ip address add ${SECOND_IP}/24 dev wmx0`);
  await waitForClients(rig.api, "ours", [msidOf(1, 2)]);
});

test("a cell's delay and a slice's add up, each way, and the other slice has only the cell's", async () => {
  const fastestMs = async (slice: string) =>
    Number(/= ([\d.]+)/.exec(await output(slice, "ping -q -c 10 -i 0.05 car"))?.[1]);
  await rig.json("cell set --delay 20");
  await rig.json("radio delay 150 --jitter 10 --slice ours");
  expect(await fastestMs("ours")).toBeGreaterThan(2 * 160);
  expect(await fastestMs("theirs")).toSatisfy((ms) => ms > 40 && ms < 2 * 160);
  expect((await rig.cli("radio show --slice ours")).stdout).toContain("150 ± 10 ms each way");
  await rig.json("cell set --delay 0");
  await rig.json("radio delay 0 --slice ours");
});

test("Linux's TCP gets marks from CoDel in place of drops, and a tail-drop queue drops only when it is full", async () => {
  await rig.json("channel set [1..2,1] --cinr 10");
  await rig.json("radio queue codel --ecn --slice ours");
  await rig.json("radio queue tail-drop --queue-size 10 --slice theirs");
  const [marking, dropping] = await Promise.all(
    Object.entries(COLUMNS).map(async ([slice, x]) => {
      await succeeds(`${x},1`, "iperf3 --server --daemon --one-off; until ss -ltn | grep -q 5201; do sleep 0.05; done");
      await succeeds(slice, "echo 1 >/proc/sys/net/ipv4/tcp_ecn && iperf3 --client car --time 2 --parallel 2");
      const { client } = await rig.api.radio.getClientInfo({ slice, msid: msidOf(x, 1) });
      return client.flows[0].link;
    }),
  );
  expect(marking.ecnMarks).toBeGreaterThan(marking.drops.queue_delay ?? 0);
  expect([dropping.ecnMarks, Object.keys(dropping.drops)]).toEqual([0, ["queue_full"]]);
});

test("a name ends with its client, and a subnet that cannot work is refused", async () => {
  await rig.json("client delete node1-2");
  await expect.poll(() => output("1,1", "getent hosts node1-2")).toBe("");
  for (const dataSubnet of ["127.0.0.0/16", "192.0.0.0/16", "10.0.0.0/31", "224.1.0.0/16"])
    expect(await refusal(rig.api.slices.createSlice({ name: "odd", dataSubnet }))).toBe("BAD_SUBNET");
});
