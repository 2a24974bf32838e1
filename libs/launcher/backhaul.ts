import { setTimeout as sleep } from "node:timers/promises";
import { emulatorsOf, FABRIC, type RunningTestbed, tunnelPeers } from "#libs/home";
import { type NetworkNamespace, run } from "#libs/linux";

const BRIDGE = "backhaul";
const [SWITCH_MAC, BASE_STATION_MAC] = ["02:a5:ff:00:01:01", "02:a5:ff:00:01:02"];
const SWITCH_ADDRESS = `${FABRIC.switchIp}/24`;
/** The userspace datapath reads 32 packets from each port in a round, and every cell's uplink would share one port. */
const MORE_LANES = [1, 2, 3].map((number) => `${FABRIC.lanePrefix}${number}`);
const ROUTE_TRIES = 100;

/** What the switch has tunnels to. */
export interface FarEnds {
  readonly ips: readonly string[];
  /** They stand in for the other machines of a site. Otherwise they are emulators beside the switch. */
  readonly areRelayed: boolean;
}

export function farEndsOf(testbed: RunningTestbed): FarEnds {
  const peers = tunnelPeers(testbed);
  const ends = testbed.site ? peers : emulatorsOf(testbed);
  return {
    ips: ends.length > 0 ? ends.map(({ tunnelIp }) => tunnelIp) : [FABRIC.baseStationIp],
    areRelayed: peers.length > 0,
  };
}

export interface BackhaulEnds {
  readonly switchNetwork: NetworkNamespace;
  readonly radioNetwork: NetworkNamespace;
  readonly far: FarEnds;
  /** With it, Open vSwitch's programs find this switch. */
  readonly env: NodeJS.ProcessEnv;
}

/**
 * The link that carries the tunnels between the switch and the base stations. For the kernel's datapath, the kernel has the
 * switch's address. The userspace datapath sends and receives tunnels only through a bridge of its own that has it.
 */
export class Backhaul {
  private readonly farIps: readonly string[];
  private readonly lanes: readonly string[];

  constructor(
    private readonly ends: BackhaulEnds,
    private readonly isInKernel: boolean,
  ) {
    this.farIps = ends.far.ips;
    this.lanes = isInKernel || ends.far.areRelayed ? [] : MORE_LANES;
  }

  /** For `ovs-vsctl`. */
  get settings(): string[] {
    if (this.isInKernel) return [];
    return [
      `add-br ${BRIDGE}`,
      `set bridge ${BRIDGE} datapath_type=netdev fail_mode=secure other_config:hwaddr=${SWITCH_MAC}`,
      ...[FABRIC.backhaulPort, ...this.lanes].map((port) => `add-port ${BRIDGE} ${port}`),
    ];
  }

  /** The far end's own interface comes up last, which tells the emulator that all is there. */
  async wire(): Promise<void> {
    const { switchNetwork, radioNetwork } = this.ends;
    const port = FABRIC.backhaulPort;
    const veths = [...this.lanes.map((lane) => [lane, lane]), [port, FABRIC.baseStationInterface]];
    const inKernel = [
      `link set ${port} address ${SWITCH_MAC} arp on`,
      `address add ${SWITCH_ADDRESS} dev ${port}`,
      ...this.farIps.map((ip) => `neighbour add ${ip} lladdr ${BASE_STATION_MAC} dev ${port}`),
    ];
    await radioNetwork.withPath((path) =>
      switchNetwork.ip(
        ...veths.flatMap(([near, far]) => [
          `link add ${near} type veth peer name ${far} address ${BASE_STATION_MAC} netns ${path}`,
          `link set ${near} arp off up`,
        ]),
        ...(this.isInKernel ? inKernel : []),
      ),
    );
    await radioNetwork.ip(
      ...this.farIps.map((ip) => `address add ${ip}/24 dev ${FABRIC.baseStationInterface}`),
      ...veths.flatMap(([, far]) => [
        `neighbour add ${FABRIC.switchIp} lladdr ${SWITCH_MAC} dev ${far}`,
        `link set ${far} up`,
      ]),
    );
  }

  /** Call it whenever ovs-vswitchd has started and made its bridges. */
  async address(): Promise<void> {
    if (this.isInKernel) return;
    const { switchNetwork, env } = this.ends;
    const input = `priority=1,in_port=LOCAL,actions=output:"${FABRIC.backhaulPort}"\npriority=0,actions=LOCAL\n`;
    await Promise.all([
      switchNetwork.ip(`address replace ${SWITCH_ADDRESS} dev ${BRIDGE}`, `link set ${BRIDGE} up`),
      run(["ovs-ofctl", "--timeout=10", "add-flows", BRIDGE, "-"], { env, input }),
      this.nameNeighbours(),
    ]);
    await this.addRoute(ROUTE_TRIES);
  }

  /** The userspace datapath forgets a next hop after 15 idle minutes, and would drop a packet while it asked again. */
  async nameNeighbours(): Promise<void> {
    if (this.isInKernel) return;
    for (const ip of this.farIps) await this.appctl("tnl/neigh/set", BRIDGE, ip, BASE_STATION_MAC);
  }

  /** The switch refuses it until it has heard of the address. */
  private async addRoute(tries: number): Promise<void> {
    try {
      await this.appctl("ovs/route/add", SWITCH_ADDRESS, BRIDGE);
    } catch (error) {
      if (tries === 1) throw error;
      await sleep(50);
      await this.addRoute(tries - 1);
    }
  }

  private appctl(...args: string[]): Promise<string> {
    return run(["ovs-appctl", "--timeout=10", ...args], { env: this.ends.env });
  }
}
