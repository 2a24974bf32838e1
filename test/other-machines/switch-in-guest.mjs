// The testbed's own switch, links, rules and shaper, without the services, which an emulated processor is too slow for.
// Slice 1 has one client, whose packets go straight between the tunnel and an interface. Prints what it finds, as JSON.
import { mkdirSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { holdNamespace, startFabric } from "#internal/libs/launcher/fabric.js";
import { Supervisor } from "#internal/libs/launcher/supervisor.js";
import { sweep } from "#internal/libs/launcher/sweep.js";
import { Datapath } from "#internal/services/datapath-controller/datapath.js";
import { FlowTable } from "#internal/services/datapath-controller/flow-table.js";
import { GatewayRelay } from "#internal/services/datapath-controller/gateway-relay.js";
import { Overruns } from "#internal/services/datapath-controller/overruns.js";
import { DatapathRecords } from "#internal/services/datapath-controller/records.js";
import { Shaper } from "#internal/services/datapath-controller/shaper.js";
import { Trunks } from "#internal/services/datapath-controller/trunks.js";
import { receiveFromSwitch, sendToSwitch } from "#internal/services/radio-emulator/tunnel.js";
import { SliceLinks } from "#internal/services/slice-manager/hosts/slice-link.js";
import { Direction, datapathApi } from "#libs/contracts";
import { BASE_STATION_TUNNEL, FABRIC, Home, sliceAddresses } from "#libs/home";
import { Bridge, NetworkNamespace, run, SwitchDaemons, socketFolder, TapInterface, UdpTunnel } from "#libs/linux";

const CLIENT = { id: "phone", vlan: 1, msid: "02:a5:00:01:00:01", ip: "10.1.0.2", otherIps: [] };
const [DOWNLINK_KEY, UPLINK_KEY] = [1, 2];

const home = new Home(mkdtempSync(join(tmpdir(), "switch-")));
for (const folder of [home.path("logs"), home.processFolder]) mkdirSync(folder, { recursive: true });
const supervisor = new Supervisor(home);
const holderOf = (name) => new NetworkNamespace(home.namespaceHolder(name));
const sh = (network, script) => network.run(["env", `OVS_RUNDIR=${home.switchFolder}`, "sh", "-ec", script]);

function inMemory() {
  const map = new Map();
  return {
    get: (key) => map.get(key),
    keys: () => [...map.keys()],
    values: () => [...map.values()],
    put: async (key, value) => void map.set(key, value),
    delete: async (key) => void map.delete(key),
  };
}

async function untilWorks(work, tries = 300) {
  return work().catch((error) =>
    tries > 1 ? sleep(200).then(() => untilWorks(work, tries - 1)) : Promise.reject(error),
  );
}

async function addSlice(records, vlan) {
  const { dataIp: ip, dataSubnet: subnet, mac } = sliceAddresses(vlan);
  const network = await holdNamespace(`slice${vlan}`, supervisor, supervisor.failed);
  const name = await new SliceLinks(holderOf("switch-namespace")).replace({ vlan }, network, () =>
    network.ip(`link set eth0 address ${mac} up`, `address add ${ip}/16 dev eth0`),
  );
  await records.ports.put(`${vlan}`, { vlan, sliceId: `${vlan}`, interface: name, mac, ip, subnet, tunnelIp: "" });
  return network;
}

/** Returns the client's network, and the lengths of the packets that have come out of the tunnel. */
async function addClient(records) {
  const network = await holdNamespace("client", supervisor, supervisor.failed);
  const header = Buffer.from(`${CLIENT.msid.replaceAll(":", "").repeat(2)}0800`, "hex");
  const lengths = [];
  const tap = new TapInterface(network, "wmx0", {
    frames: (frames) => frames.map((frame) => sendToSwitch(tunnel, UPLINK_KEY, frame.subarray(header.length))),
    lost() {},
  });
  const fromSwitch = (key, packet) => lengths.push(packet.length) && key === DOWNLINK_KEY && tap.write(header, packet);
  const tunnel = new UdpTunnel(holderOf("radio-namespace"), BASE_STATION_TUNNEL, (datagram) =>
    receiveFromSwitch(datagram, { fromSwitch, countDrops() {} }),
  );
  tap.setCarrier(true);
  await network.ip(`link set wmx0 address ${CLIENT.msid} mtu 1400 arp off up`, `address add ${CLIENT.ip}/16 dev wmx0`);
  await records.clients.put(CLIENT.msid, CLIENT);
  const flow = (key, direction) =>
    datapathApi.DatapathFlow.fromPartial({ key, direction, clientId: CLIENT.id, tunnelIp: FABRIC.baseStationIp });
  await records.changeFlows([flow(DOWNLINK_KEY, Direction.DOWNLINK), flow(UPLINK_KEY, Direction.UPLINK)], []);
  return { network, lengths };
}

/** With `segments`, each write is handed to the link as one frame of that many packets. */
const sendUdp = (writes, segments = 0) =>
  `perl -MSocket -e 'socket S, AF_INET, SOCK_DGRAM, 0; setsockopt S, 17, 103, ${segments ? 1000 : 0};
    send S, "x" x ${1000 * (segments || 1)}, 0, pack_sockaddr_in 9, inet_aton "${CLIENT.ip}" or die $! for 1..${writes}'`;

async function tryAll() {
  await startFabric(home, supervisor, supervisor.failed, { ips: [FABRIC.baseStationIp], areRelayed: false });
  supervisor.keepRunning();
  const switchNetwork = holderOf("switch-namespace");
  const records = await DatapathRecords.open({ collection: async () => inMemory() });
  const socket = join(socketFolder(home.switchFolder), `${FABRIC.bridge}.mgmt`);
  const table = new FlowTable(socket, new SwitchDaemons(home.switchFolder), () => {});
  const datapath = new Datapath({
    records,
    table,
    bus: { publish() {} },
    bridge: new Bridge(home.switchFolder, FABRIC.bridge),
    relay: new GatewayRelay(switchNetwork, console, () => {}),
    shaper: new Shaper(switchNetwork, inMemory()),
    trunks: new Trunks(switchNetwork),
    overruns: new Overruns(switchNetwork, home.switchFolder),
  });
  const [own, other, client] = [await addSlice(records, 1), await addSlice(records, 2), await addClient(records)];
  await untilWorks(() => datapath.program());

  const ping = () => untilWorks(() => sh(own, `ping -n -c 1 -W 2 -s 1372 -M do ${CLIENT.ip}`), 20);
  /** A ping follows what the script sent, so that all of that has arrived by its answer. */
  async function arriving(network, script) {
    client.lengths.length = 0;
    await sh(network, script);
    await ping();
    return client.lengths.filter((length) => length !== 1400).length;
  }
  await ping();
  const found = { datapaths: await sh(switchNetwork, "ovs-appctl dpctl/dump-dps") };

  await sh(client.network, "iperf3 --server --daemon; until ss -Hltn | grep -q .; do sleep 0.1; done");
  for (const [way, option] of Object.entries({ tcpDown: "", tcpUp: "--reverse" })) {
    const download = () => sh(own, `iperf3 --client ${CLIENT.ip} --bytes 2M --window 64K --json ${option}`);
    found[way] = await untilWorks(async () => JSON.parse(await download()).end.sum_received.bytes, 3);
  }
  await sh(client.network, "kill $(ss -Hltnp | grep -o 'pid=[0-9]*' | cut -d= -f2)");
  await untilWorks(async () => (await arriving(own, "true")) === 0 || Promise.reject(new Error("TCP goes on")));

  const toClient = `ip route add ${CLIENT.ip} dev eth0; ip neighbour add ${CLIENT.ip} lladdr ${CLIENT.msid} dev eth0`;
  found.fromOtherSlice = await arriving(other, `${toClient}; ${sendUdp(5)}`);
  found.fromOwnSlice = await arriving(own, sendUdp(5));
  const offload = (state) => `ethtool --offload eth0 tx ${state} tx-udp-segmentation ${state}`;
  found.offloaded = await arriving(own, `${offload("on")}; ${sendUdp(2, 10)}; ${offload("off")}`);

  // Under software emulation no slice reaches its meter's rate.
  const slower = "meter=1,pktps,burst,stats,band=type=drop,rate=5,burst_size=5";
  await sh(switchNetwork, `ovs-ofctl -O OpenFlow13 mod-meter ${FABRIC.bridge} ${slower}`);
  found.ofFlood = await arriving(own, sendUdp(80));
  found.policed = (await table.drops(records.linkOf(1))).policed;

  process.kill(home.recordedProcess("ovs-vswitchd").pid, "SIGKILL");
  await untilWorks(() => table.portNumbers().then(() => Promise.reject(new Error("the switch still answers")), String));
  await untilWorks(() => datapath.program());
  await ping();
  found.afterRestart = await arriving(own, sendUdp(20));

  await datapath.reshape([
    { id: "1", rateKbps: 5000, clients: [{ msid: CLIENT.msid, rateKbps: 5000, ceilingKbps: 5000 }] },
  ]);
  await ping();
  found.throughShaper = await arriving(own, sendUdp(5));
  const classes = await sh(switchNetwork, "tc -statistics class show dev shaper-queues");
  found.shaped = Number(/Sent \d+ bytes (\d+) pkt/.exec(classes)[1]);
  return found;
}

try {
  console.log(JSON.stringify(await tryAll()));
} catch (error) {
  console.error(error, await run(["sh", "-c", `tail ${home.path("logs")}/*`]));
  process.exitCode = 1;
} finally {
  supervisor.stop();
  await sweep(home);
  rmSync(home.root, { recursive: true });
  process.exit();
}
