import * as z from "zod/mini";
import type { Interface, switchApi } from "#libs/contracts";
import { NamedNamespace, type NetworkNamespace, readInterfaceState } from "#libs/linux";
import { causeOf } from "#libs/rpc";

const Links = z.array(
  z.object({
    link_type: z.string(),
    master: z.optional(z.string()),
    addr_info: z.array(z.object({ local: z.string(), scope: z.string() })),
  }),
);

/** The interfaces that the operator has given to the switch. It opens only those in its own namespace, so they move. */
export class Trunks {
  /** By name. */
  readonly faults = new Map<string, string>();

  constructor(private readonly switchNetwork: NetworkNamespace) {}

  /** Returns the names of those that the switch has. One that is missing holds up nothing else. */
  async keep(mappings: readonly switchApi.SliceMapping[]): Promise<string[]> {
    const trunks = new Map(mappings.flatMap(({ trunk }) => (trunk ? [[trunk.name, trunk]] : [])));
    this.faults.clear();
    for (const [name, trunk] of trunks) {
      if (!this.isTaken(name)) await this.take(trunk).catch((error) => this.faults.set(name, causeOf(error)));
    }
    return [...trunks.keys()].filter((name) => !this.faults.has(name));
  }

  /** Why a trunk carries nothing now. Empty if it does. */
  faultNow(name: string): string {
    if (readInterfaceState(this.switchNetwork, name)?.hasCarrier) return "";
    return this.faults.get(name) ?? `${name} has no carrier`;
  }

  /** Whether the switch's namespace has an interface of this name, trunk or not. */
  isTaken(name: string): boolean {
    return this.switchNetwork.interfaces().includes(name);
  }

  /** Throws unless the interface exists and nothing else uses it: moving it must not cut the host off. */
  async check({ name, namespace }: Interface): Promise<void> {
    if (!new NamedNamespace(namespace).interfaces().includes(name)) throw new Error(`there is no interface ${name}`);
    const [link] = Links.parse(
      JSON.parse(await new NamedNamespace(namespace).run(["ip", "-json", "address", "show", "dev", name])),
    );
    const address = link?.addr_info.find(({ scope }) => scope !== "link")?.local;
    if (link?.link_type !== "ether") throw new Error(`${name} is not an Ethernet interface`);
    if (address) throw new Error(`${name} has the address ${address}`);
    if (link.master) throw new Error(`${name} belongs to ${link.master}`);
  }

  async giveBack({ name, namespace }: Interface): Promise<void> {
    if (!this.isTaken(name)) return;
    await new NamedNamespace(namespace).withPath((path) =>
      this.switchNetwork.ip(`link set dev ${name} down arp on promisc off`, `link set dev ${name} netns ${path}`),
    );
  }

  private async take(trunk: Interface): Promise<void> {
    await this.check(trunk);
    await this.switchNetwork.withPath((path) =>
      new NamedNamespace(trunk.namespace).ip(`link set dev ${trunk.name} netns ${path}`),
    );
    await this.switchNetwork.ip(`link set dev ${trunk.name} arp off up`);
    // The switch would get merged frames that are too long to send on. Not every interface has the setting.
    await this.switchNetwork.run(["ethtool", "--offload", trunk.name, "gro", "off"]).catch(() => {});
  }
}
