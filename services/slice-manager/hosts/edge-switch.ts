import type { datapathApi } from "#libs/contracts";
import { FABRIC, SLICE_METER } from "#libs/home";
import { Bridge, vxlanPort } from "#libs/linux";

const TUNNEL_PORT = "datapath";

/**
 * The switch of a slice host that is not the datapath's machine. It carries each slice's link to the datapath's switch,
 * with the slice's VLAN as the tunnel key, and nothing from one slice to another. What may pass is decided there.
 */
export class EdgeSwitch {
  private readonly bridge: Bridge;

  /** `tunnelIp` is what the datapath's switch knows this one by. */
  constructor(
    switchFolder: string,
    private readonly tunnelIp: string,
  ) {
    this.bridge = new Bridge(switchFolder, FABRIC.bridge);
  }

  /** Returns the ports as the datapath's switch needs them. */
  async keep(ports: readonly datapathApi.SlicePort[]): Promise<datapathApi.SlicePort[]> {
    const { bridge, tunnelIp } = this;
    const plan = new Map<string, string[]>(ports.map((port) => [port.interface, []]));
    await bridge.keepPorts(plan.set(TUNNEL_PORT, vxlanPort(FABRIC.baseStationIp, "flow")));

    // The slices share one stream between the machines, so a flood has to be stopped before it.
    const meters = [...(await this.meters()).keys()];
    const band = `bands=type=drop,rate=${SLICE_METER.packetsPerSecond},burst_size=${SLICE_METER.burstPackets}`;
    for (const { vlan } of ports)
      if (!meters.includes(vlan)) await bridge.ofctl("add-meter", `meter=${vlan},pktps,burst,stats,${band}`);
    const rules = ports.flatMap(({ interface: name, vlan }) => [
      `in_port="${name}",actions=meter:${vlan},set_field:${vlan}->tun_id,output:"${TUNNEL_PORT}"\n`,
      `in_port="${TUNNEL_PORT}",tun_id=${vlan},actions=output:"${name}"\n`,
    ]);
    await bridge.ofctl("replace-flows", "-", rules.join(""));
    for (const id of meters) if (!ports.some(({ vlan }) => vlan === id)) await bridge.ofctl("del-meter", `meter=${id}`);
    return ports.map((port) => ({ ...port, tunnelIp }));
  }

  async policed(vlan: number): Promise<number> {
    return (await this.meters()).get(vlan) ?? 0;
  }

  /** The packets that each has dropped. */
  private async meters(): Promise<Map<number, number>> {
    const found = (await this.bridge.ofctl("meter-stats")).matchAll(/^meter:(\d+) .*\s+0: packet_count:(\d+)/gm);
    return new Map([...found].map(([, id, dropped]) => [Number(id), Number(dropped)]));
  }
}
