import { existsSync, mkdirSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { FABRIC, type Home, type NamespaceName, readIfPresent } from "#libs/home";
import { makeKernelDatapath, NetworkNamespace, OVS_VSCTL, run, SwitchDaemons } from "#libs/linux";
import { causeOf } from "#libs/rpc";
import { Backhaul, type FarEnds } from "./backhaul.js";
import type { Supervisor } from "./supervisor.js";

const NEIGHBOUR_REFRESH_MS = 5 * 60 * 1000;
/** A packet for which the kernel has no cached flow waits for ovs-vswitchd, and later ones may overtake it. */
const KERNEL_FLOW_IDLE_MS = 60 * 60 * 1000;

/** The userspace datapath allocates and frees 32 packets for each port in each round. glibc keeps 7 at hand by default. */
const SWITCH_MEMORY = { GLIBC_TUNABLES: "glibc.malloc.tcache_count=256" };

/** The kernel of the switch's namespace also sees what slices send, and must neither answer nor forward it. */
const DEAF_KERNEL = {
  "ipv4/ip_forward": 0,
  "ipv4/conf/all/rp_filter": 1,
  "ipv4/conf/default/rp_filter": 1,
  "ipv4/conf/all/arp_ignore": 1,
  "ipv6/conf/default/disable_ipv6": 1,
};

/**
 * Starts a private Open vSwitch in one new namespace, and wires it to another for the emulated base stations, which
 * has the addresses of `far`. `onceHeld` runs as soon as both namespaces exist.
 */
export async function startFabric(
  home: Home,
  supervisor: Supervisor,
  signal: AbortSignal,
  far: FarEnds,
  onceHeld: () => void = () => {},
): Promise<void> {
  const folder = home.switchFolder;
  mkdirSync(folder, { recursive: true, mode: 0o700 });
  const env = { OVS_RUNDIR: folder, OVS_LOGDIR: folder, OVS_DBDIR: folder, OVS_SYSCONFDIR: folder };
  const vsctl = (...args: string[]): Promise<string> => run([...OVS_VSCTL, "--timeout=10", ...args], { env });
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
  const isInKernel = await choosesKernel(switchNetwork, supervisor);
  const backhaul = new Backhaul({ switchNetwork, radioNetwork, far, env }, isInKernel);
  await backhaul.wire();
  await until(() => existsSync(join(folder, "db.sock")), signal);

  async function addressSwitch(): Promise<void> {
    // This returns only once ovs-vswitchd has made the bridges.
    await vsctl("set", "bridge", FABRIC.bridge, `external_ids:addressed=${Date.now()}`);
    await backhaul.address();
  }
  const complain = (error: unknown): void => supervisor.log(`cannot address the switch: ${causeOf(error)}`);

  const settings = [
    `add-br ${FABRIC.bridge}`,
    `set bridge ${FABRIC.bridge} datapath_type=${isInKernel ? "system" : "netdev"} fail_mode=secure protocols=OpenFlow13`,
    ...backhaul.settings,
    ...(isInKernel ? [`set Open_vSwitch . other_config:max-idle=${KERNEL_FLOW_IDLE_MS}`] : []),
    "set Open_vSwitch . other_config:n-handler-threads=1 other_config:n-revalidator-threads=1",
  ];
  await vsctl("--no-wait", "init", ...settings.flatMap((setting) => ["--", ...setting.split(" ")]));
  // The switch would read the kernel's routes anew whenever a slice's link came or went, and meanwhile lose packets of
  // every other slice's tunnel. A route of its own stays.
  const options = ["--pidfile", ...(isInKernel ? [] : ["--disable-system"]), "--disable-system-route", ...quiet];
  const command = [...inside(switchNetwork), "ovs-vswitchd", "unix:db.sock", ...options];
  supervisor.start({
    name: "ovs-vswitchd",
    command,
    env: { ...env, ...SWITCH_MEMORY },
    pulse: (ended) => daemons.ask("ovs-vswitchd", ended),
    restarted: () => void addressSwitch().catch(complain),
  });
  await addressSwitch();
  setInterval(() => backhaul.nameNeighbours().catch(complain), NEIGHBOUR_REFRESH_MS).unref();
}

/** The kernel's datapath where there is one, unless AIRSLICE_DATAPATH says which. */
async function choosesKernel(switchNetwork: NetworkNamespace, supervisor: Supervisor): Promise<boolean> {
  const asked = process.env.AIRSLICE_DATAPATH || undefined;
  if (asked === "userspace") return false;
  if (asked && asked !== "kernel")
    throw new Error(`AIRSLICE_DATAPATH is ${JSON.stringify(asked)}; use kernel or userspace`);
  const lack = await makeKernelDatapath(switchNetwork);
  if (lack && asked)
    throw new Error(`the switch cannot use the kernel's datapath, since ${lack}; unset AIRSLICE_DATAPATH`);
  supervisor.log(lack ? `the switch forwards in userspace, since ${lack}` : "the switch forwards in the kernel");
  return !lack;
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
