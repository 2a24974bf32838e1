import { existsSync, mkdirSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { FABRIC, type Home, type NamespaceName, type Peer, readIfPresent } from "#libs/home";
import { createVeth, NetworkNamespace, OVS_VSCTL, run, SwitchDaemons } from "#libs/linux";
import { causeOf } from "#libs/rpc";
import type { Supervisor } from "./supervisor.js";

/** The bridge that carries the tunnel, and its link to the base station. */
const BACKHAUL = {
  bridge: "backhaul",
  port: FABRIC.backhaulPort,
  switchMac: "02:a5:ff:00:01:01",
  baseStationMac: "02:a5:ff:00:01:02",
};

/** The switch forgets a tunnel's next hop after 15 idle minutes, and would drop a packet while it asked again. */
const NEIGHBOUR_REFRESH_MS = 5 * 60 * 1000;
const ROUTE_TRIES = 100;

/** The kernel of the switch's namespace also sees what slices send, and must neither answer nor forward it. */
const DEAF_KERNEL = {
  "ipv4/ip_forward": 0,
  "ipv4/conf/all/rp_filter": 1,
  "ipv4/conf/default/rp_filter": 1,
  "ipv4/conf/all/arp_ignore": 1,
  "ipv6/conf/default/disable_ipv6": 1,
};

/**
 * Starts a private Open vSwitch in one new namespace, and wires it to another for the emulated base station. In a site,
 * that one has an address for each of `peers`. `onceHeld` runs as soon as both namespaces exist.
 */
export async function startFabric(
  home: Home,
  supervisor: Supervisor,
  signal: AbortSignal,
  peers: readonly Peer[],
  onceHeld: () => void = () => {},
): Promise<void> {
  const farIps = peers.length > 0 ? peers.map(({ tunnelIp }) => tunnelIp) : [FABRIC.baseStationIp];
  const folder = home.switchFolder;
  mkdirSync(folder, { recursive: true, mode: 0o700 });
  const env = { OVS_RUNDIR: folder, OVS_LOGDIR: folder, OVS_DBDIR: folder, OVS_SYSCONFDIR: folder };
  const vsctl = (...args: string[]): Promise<string> => run([...OVS_VSCTL, "--timeout=10", ...args], { env });
  const appctl = (...args: string[]): Promise<string> => run(["ovs-appctl", "--timeout=10", ...args], { env });
  const switchNetwork = await holdNamespace("switch-namespace", supervisor, signal);
  const radioNetwork = await holdNamespace("radio-namespace", supervisor, signal);
  onceHeld();

  const database = join(folder, "conf.db");
  const daemons = new SwitchDaemons(folder);
  const quiet = ["-vsyslog:off", "-vconsole:warn"];
  await run(["ovsdb-tool", "create", database], { env });
  supervisor.start({
    name: "ovsdb-server",
    command: ["ovsdb-server", database, "--remote=punix:db.sock", ...quiet],
    env,
    pulse: (ended) => daemons.ask("ovsdb-server", ended),
  });
  await createVeth(
    { namespace: switchNetwork, name: BACKHAUL.port },
    { namespace: radioNetwork, name: "eth0", options: `address ${BACKHAUL.baseStationMac}` },
  );
  await radioNetwork.ip(
    ...farIps.map((ip) => `address add ${ip}/24 dev eth0`),
    "link set eth0 up",
    `neighbour add ${FABRIC.switchIp} lladdr ${BACKHAUL.switchMac} dev eth0`,
  );
  await until(() => existsSync(join(folder, "db.sock")), signal);

  async function addressSwitch(): Promise<void> {
    // This returns only once ovs-vswitchd has made the bridges.
    await vsctl("set", "bridge", BACKHAUL.bridge, `external_ids:addressed=${Date.now()}`);
    await switchNetwork.ip(
      `link set ${BACKHAUL.port} arp off up`,
      `address replace ${FABRIC.switchIp}/24 dev ${BACKHAUL.bridge}`,
      `link set ${BACKHAUL.bridge} up`,
    );
    await addRoute(ROUTE_TRIES);
    await nameNeighbours();
  }
  /** The switch refuses it until it has heard of the address. */
  async function addRoute(tries: number): Promise<void> {
    try {
      await appctl("ovs/route/add", `${FABRIC.switchIp}/24`, BACKHAUL.bridge);
    } catch (error) {
      if (tries === 1) throw error;
      await sleep(50);
      await addRoute(tries - 1);
    }
  }
  async function nameNeighbours(): Promise<void> {
    for (const ip of farIps) await appctl("tnl/neigh/set", BACKHAUL.bridge, ip, BACKHAUL.baseStationMac);
  }
  const complain = (error: unknown): void => supervisor.log(`cannot address the switch: ${causeOf(error)}`);

  const settings = [
    `add-br ${FABRIC.bridge}`,
    `set bridge ${FABRIC.bridge} datapath_type=netdev fail_mode=secure protocols=OpenFlow13`,
    `add-br ${BACKHAUL.bridge}`,
    `set bridge ${BACKHAUL.bridge} datapath_type=netdev other_config:hwaddr=${BACKHAUL.switchMac}`,
    `add-port ${BACKHAUL.bridge} ${BACKHAUL.port}`,
    "set Open_vSwitch . other_config:n-handler-threads=1 other_config:n-revalidator-threads=1",
  ];
  await vsctl("--no-wait", "init", ...settings.flatMap((setting) => ["--", ...setting.split(" ")]));
  // The switch would read the kernel's routes anew whenever a slice's link came or went, and meanwhile lose packets of
  // every other slice's tunnel. A route of its own stays.
  const options = ["--pidfile", "--disable-system", "--disable-system-route", ...quiet];
  const command = [...inside(switchNetwork), "ovs-vswitchd", "unix:db.sock", ...options];
  supervisor.start({
    name: "ovs-vswitchd",
    command,
    env,
    pulse: (ended) => daemons.ask("ovs-vswitchd", ended),
    restarted: () => void addressSwitch().catch(complain),
  });
  await addressSwitch();
  setInterval(() => nameNeighbours().catch(complain), NEIGHBOUR_REFRESH_MS).unref();
}

export async function holdNamespace(
  name: NamespaceName,
  supervisor: Supervisor,
  signal: AbortSignal,
): Promise<NetworkNamespace> {
  // The holder makes the settings: an ordinary user's launcher could enter the namespace, but never leave it.
  const settings = Object.entries(DEAF_KERNEL)
    .filter(([path]) => existsSync(`/proc/sys/net/${path}`))
    .map(([path, value]) => `echo ${value} >/proc/sys/net/${path}; `);
  const command = ["unshare", "--net", "sh", "-ec", `${settings.join("")}exec sleep infinity`];
  const holder = supervisor.start({ name, command, irreplaceable: true });
  if (!holder) throw new Error('cannot make a network namespace; see "airslice doctor"');
  // Until it has left ours, a change to "its" namespace would be a change to the host's.
  await until(() => readIfPresent(`/proc/${holder.pid}/comm`) === "sleep\n", signal);
  return new NetworkNamespace(holder);
}

/** What to put before a command to run it in a namespace. */
export function inside({ holder }: NetworkNamespace): string[] {
  return ["nsenter", `--net=/proc/${holder.pid}/ns/net`];
}

async function until(condition: () => boolean, signal: AbortSignal): Promise<void> {
  while (!condition()) await sleep(5, undefined, { signal });
}
