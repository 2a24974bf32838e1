import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { expect, test } from "vitest";
import { connectInSlice, execInNode, execInSlice, importImage, saveSlice, sliceApi } from "#libs/client";
import { scratch } from "../support/experiments.js";
import { tar, tinyRoot } from "../support/images.js";
import { ping, refusal } from "../support/rig.js";
import { newSite, SLOWLY } from "../support/site.js";

test("slices on two hosts and cells on two emulators, through the loss of the working slice-manager's machine", async () => {
  const { folder, machines, west, east } = await newSite({
    west: "nats, switch, datapath-controller, slice-manager, radio-emulator, radio-manager, bsfb-feedback",
    east: "nats, switch, slice-manager",
    field: "nats, device-agent, radio-emulator",
  });
  await west.json(["site", "init", folder]);
  for (const started of await Promise.all(machines.map((machine) => machine.start())))
    expect(started).toMatchObject({ status: 0 });
  await west.works("status");
  await east.takeLease("slice-manager");

  const { api } = west;
  const inSlice = (slice: string, script: string) => execInSlice(api, slice, ["sh", "-c", script]);
  const inNode = (y: number, script: string) => execInNode(api, { x: 1, y }, ["sh", "-c", script]);
  const reaches = (slice: string, { ip }) =>
    expect.poll(() => inSlice(slice, ping(ip, 3)), SLOWLY).toMatchObject({ exitStatus: 0 });
  const faults = async () => (await api.admin.getTotalParams({})).hosts.map(({ fault }) => fault);
  await expect.poll(faults, SLOWLY).toEqual(["", ""]);

  // Slices: one beside the datapath's switch, and two that share the other switch.
  expect(await west.json("slice create far --host east --memory 256M")).toMatchObject({ host: "east" });
  expect((await api.slices.createSlice({ name: "near" })).slice).toMatchObject({ host: "west" });
  await api.slices.createSlice({ name: "beside", host: "east" });
  expect(await refusal(api.slices.createSlice({ name: "lost", host: "field" }))).toBe("NO_SUCH_HOST");

  // Cells: one in each emulator.
  expect(await west.json("cell add hill --host field")).toMatchObject({ host: "field" });
  expect(await refusal(api.cells.addCell({ name: "lost", host: "east" }))).toBe("NO_SUCH_HOST");
  await west.json("node create [1,1..2] --cell hill");
  await api.nodes.createNodes({ nodes: [{ position: { x: 1, y: 3 } }] });
  const [ofFar] = await west.json("client add --nodes 1,1 --slice far --wait");
  const [ofNear, inCell0] = await west.json("client add --nodes [1,2..3] --slice near --wait");
  await Promise.all([reaches("far", ofFar), reaches("near", ofNear), reaches("near", inCell0)]);
  const { cells } = await api.cells.listCells({});
  expect(cells.map(({ host, report }) => [host, report.stations.map(({ msid }) => msid).sort()])).toEqual([
    ["west", [inCell0.msid]],
    ["field", [ofFar.msid, ofNear.msid]],
  ]);
  await api.channel.setChannel({ msids: [ofFar.msid, inCell0.msid], cinrDb: 25 });
  // A long series goes to both emulators too.
  const long = scratch({ f: `time,snr\n${Array.from({ length: 5000 }, (_, at) => `${at},25`).join("\n")}` });
  await west.json(["channel", "set", "1,1 1,3", "--trace", long("f")]);
  expect(await refusal(api.channel.setChannel({ msids: [ofFar.msid], channel: { cinrDb: 20, cell: "cell0" } }))).toBe(
    "OTHER_EMULATOR",
  );
  expect(Object.fromEntries((await api.channel.listChannels({})).channels.map((c) => [c.msid, c.cinrDb]))).toEqual({
    [ofFar.msid]: { hill: 25 },
    [ofNear.msid]: { hill: 30 },
    [inCell0.msid]: { cell0: 25 },
  });
  // Packets of the full size, both ways.
  expect(await inNode(1, "ping -n -c 3 -i 0.2 -w 20 -s 1372 -M do 10.1.0.1")).toMatchObject({ exitStatus: 0 });

  // Broadcast crosses the trunk, nodes in two emulators meet, and a forward finds the slice's host.
  await inNode(1, "echo 0 >/proc/sys/net/ipv4/icmp_echo_ignore_broadcasts");
  expect(await inSlice("far", "ping -b -c 1 -w 20 10.1.255.255")).toMatchObject({ exitStatus: 0 });
  expect(await inNode(2, ping("node1-3"))).toMatchObject({ exitStatus: 0 });
  const greet = '$s = IO::Socket::INET->new(LocalPort => 7000, Listen => 1); print { $s->accept } "hello"';
  for (const slice of ["far", "near"]) {
    await api.sliceJobs.startSliceJob({ slice, command: `perl -MIO::Socket::INET -e '${greet}'` });
    await expect.poll(async () => text((await connectInSlice(api, slice, { port: 7000 })).end()), SLOWLY).toBe("hello");
  }

  // A slice reaches no other slice, and no other slice's client, even with their addresses in hand.
  const received = async (slice: string) =>
    (await inSlice(slice, "cat /sys/class/net/eth0/statistics/rx_packets")).stdout;
  const echoes = async () => (await inNode(2, "grep ^Icmp: /proc/net/snmp")).stdout;
  const seen = () => Promise.all([received("near"), received("far"), echoes()]);
  const drops = async (slice: string) => (await api.radio.getSliceResource({ slice })).switchDrops;
  // The ARP entries of the earlier pings would be refreshed meanwhile.
  await Promise.all(["near", "far"].map((slice) => inSlice(slice, "ip neighbour flush all")));
  const before = await seen();
  for (const [ip, mac] of [
    [ofNear.ip, ofNear.msid],
    ["10.1.0.1", "02:a5:fe:00:00:01"],
    ["10.2.0.1", "02:a5:fe:00:00:02"],
  ]) {
    const script = `ip route add ${ip} dev eth0; ip neighbour add ${ip} lladdr ${mac} dev eth0; ping -n -c 5 -i 0.05 -W 0.3 ${ip}`;
    expect((await inSlice("beside", script)).stdout).toContain("5 packets transmitted, 0 received");
  }
  await expect.poll(async () => (await drops("beside")).denied, SLOWLY).toBeGreaterThanOrEqual(15);
  expect(await seen()).toEqual(before);
  // A flood is stopped at its own switch, and counted.
  const flood = `timeout 1 dd if=/dev/zero bs=64 >/dev/udp/${ofNear.ip}/9`;
  const policed = async () => {
    await execInSlice(api, "beside", ["bash", "-c", flood]);
    return (await drops("beside")).policed;
  };
  await expect.poll(policed, SLOWLY).toBeGreaterThan(1000);

  // Each slice host watches the links of its own slices.
  for (const [slice, { ip, msid }] of Object.entries({ near: ofNear, far: ofFar })) {
    const reason = async () => (await api.slices.getClient({ msid })).client.reason;
    const told = await inSlice(slice, `ip link set eth0 mtu 1500; ping -n -c 1 -W 5 -s 1472 ${ip}`);
    expect([told.stdout, (await drops(slice)).too_large]).toEqual([expect.stringContaining("mtu = 1400"), 1]);
    await inSlice(slice, "ip link set eth0 mtu 1400 down");
    await expect.poll(reason, SLOWLY).toContain("is down");
    await inSlice(slice, "ip link set eth0 up");
    await expect.poll(reason, SLOWLY).toBe("");
  }

  // wimaxrf on the far host, which opens its port again after a restart, and works the cell of the slice's client.
  await west.json("slice create geni --geni --host east");
  await west.json("node create 1,7 --cell hill");
  await west.json("client add 1,7 --slice geni --wait");
  expect((await inNode(7, "hostname; wimaxcu status")).stdout).toBe("node7\nConnected.\n");
  const wimaxrf = async (route: string) => (await inSlice("geni", `wget -qO- wimaxrf:5052/wimaxrf/bs/${route}`)).stdout;
  expect(await wimaxrf("set?arq_block_size=512")).toBe("OK");
  east.signal("slice-host", "SIGKILL");
  await expect.poll(() => wimaxrf("get?arq_block_size"), SLOWLY).toContain(">512<");
  expect(await wimaxrf("get?arq_block_size?cell=cell0")).toContain(">0<");
  await west.json("slice destroy geni");
  await west.json("node destroy 1,7");

  // The other calls about a slice, on the far host.
  const pcap = join(folder, "far.pcap");
  await inSlice("far", `ping -n -q -i 0.2 -w 100 -p c0ffee ${ofFar.ip} >/dev/null 2>&1 &`);
  expect(await west.json(`capture --slice far -c 6 -w ${pcap}`)).toMatchObject({ frames: 6 });
  expect(readFileSync(pcap, "hex")).toContain("c0ffeec0ffee");
  expect(await west.cli("slice ssh far -- hostname")).toMatchObject({ status: 0, stdout: "far\n" });
  await api.slices.setSliceParams({ slice: "far", quota: { memoryBytes: 2 ** 27 } });
  expect(await api.slices.getSliceParams({ slice: "far" })).toMatchObject({ quota: { memoryBytes: 2 ** 27 } });
  expect((await inSlice("far", "head -c 300M /dev/zero | tail")).exitStatus).not.toBe(0);
  const totals = await api.admin.getTotalParams({});
  expect(totals.hosts.map(({ allocated }) => allocated.memoryBytes)).toEqual([0, 2 ** 27]);
  expect(totals.total.cpuPercent).toBe(2 * totals.hosts[0].total.cpuPercent);

  // Images, which are unpacked on east, reach the other slice host and the agent.
  await importImage(api, "tiny", [tar("-C", tinyRoot(folder, "tiny"), ".")]);
  await inSlice("near", "echo kept >/root/note");
  await saveSlice(api, { slice: "near", name: "notes" });
  await api.slices.createSlice({ name: "copy", image: "notes", host: "west" });
  expect((await inSlice("copy", "cat /root/note")).stdout).toBe("kept\n");
  await api.nodes.setNodeImage({ node: "1,3", image: "tiny" });
  expect((await inNode(3, "cat /etc/os-release")).stdout).toContain("ID=tiny");
  await api.slices.createSlice({ name: "small", image: "tiny", host: "west" });

  // east goes, with the lease. west's slice loses no packet, and users' calls go on.
  await api.admin.addUser({ name: "ada", password: "ada's password" });
  const login = () => west.connect({ token: null }).auth.login({ user: "ada", password: "ada's password" });
  // Each bucket that east led elects another leader in its own time.
  const patient = west.connect({ retryMs: SLOWLY.timeout });
  const ada = west.connect({ token: (await login()).token, retryMs: SLOWLY.timeout });
  await inSlice("near", `ping -n -q -i 0.1 -c 200 -W 20 ${ofNear.ip} >/tmp/pings 2>&1 &`);
  await east.cutOff();
  await expect.poll(() => west.stateOf("slice-manager"), SLOWLY).toBe("serving");
  expect(await east.stateOf("slice-manager")).not.toBe("serving");
  await expect.poll(login, SLOWLY).toMatchObject({ token: expect.any(String) });
  await expect.poll(async () => (await ada.nodes.listNodes({})).nodes, SLOWLY).toHaveLength(3);
  await expect
    .poll(() => ada.slices.createSlice({ name: "late", image: "tiny" }), SLOWLY)
    .toMatchObject({
      slice: { host: "west" },
    });
  await patient.slices.deleteClient({ msid: inCell0.msid });
  await reaches("late", (await ada.slices.addClient({ slice: "late", msid: inCell0.msid })).client);
  expect((await patient.slices.getSlice({ slice: "far" })).slice).toMatchObject({
    state: sliceApi.SliceState.FAILED,
    reason: expect.stringContaining("east"),
  });
  expect((await patient.slices.getClient({ msid: ofFar.msid })).client).toMatchObject({ ready: false });
  await expect.poll(() => refusal(inSlice("far", "true")), SLOWLY).toBe("HOST_UNAVAILABLE");
  await expect
    .poll(() => refusal(api.slices.createSlice({ name: "lost", host: "east" })), SLOWLY)
    .toBe("HOST_UNAVAILABLE");
  await patient.slices.destroySlice({ slice: "beside" });
  await expect.poll(async () => (await inSlice("near", "cat /tmp/pings")).stdout, SLOWLY).toContain("200 received");

  // Back again, it carries on with its slice, and clears away the one that was destroyed.
  await east.heal();
  await reaches("far", ofFar);
  await expect.poll(() => readdirSync(join(east.home, "state", "slices")), SLOWLY).toHaveLength(1);
  // A NATS server that returns may force elections, after which either may have the lease.
  const states = async () => (await Promise.all([west, east].map((host) => host.stateOf("slice-manager")))).sort();
  await expect.poll(states, SLOWLY).toEqual(["serving", "standing by"]);
  await expect.poll(() => api.slices.stopSlice({ slice: "far" }), SLOWLY).toBeDefined();
  await expect.poll(() => api.slices.startSlice({ slice: "far" }), SLOWLY).toBeDefined();
  await reaches("far", ofFar);
});
