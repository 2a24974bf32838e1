import type { sliceApi } from "#libs/contracts";
import {
  type LinkState,
  type NetworkNamespace,
  onOneSocket,
  readAddresses,
  readInterfaceState,
  readLinkState,
  setDefaultRoute,
  setOnlyAddress,
  watchNetwork,
} from "#libs/linux";
import { causeOf } from "#libs/rpc";

const MAX_ADDRESSES = 4;

export interface NodeLinkListener {
  /** The interface's MAC address, which the node may change. */
  mac(mac: string): void;
  /** `fault` or `ips` has changed. */
  changed(): void;
}

export type Membership = Pick<
  sliceApi.Client,
  "id" | "ip" | "assignedIp" | "sliceAddress" | "hasRouteOut" | "geniHostname"
>;

/**
 * The address and routes of a node's interface. What the node's root changes on purpose stays, and `fault` says if that
 * stops packets. Only the default route, which the kernel drops along with the link or the address, is put back.
 */
export class NodeLink {
  client: Membership | undefined;
  /** Those that the interface has, while the node is a client. */
  ips: readonly string[] = [];
  /** Empty if there is none. It names no address, because every user may list nodes. */
  fault = "";
  private isSet = false;
  private owesDefaultRoute = false;
  private watch: { close(): void } | undefined;

  constructor(
    private readonly network: NetworkNamespace,
    private readonly name: string,
    private readonly listener: NodeLinkListener,
  ) {}

  /** Empty unless the node is a client. */
  get ip(): string {
    return this.ips[0] ?? this.client?.assignedIp ?? "";
  }

  isSetFor(client: Membership | undefined): boolean {
    return this.isSet && client?.id === this.client?.id;
  }

  /** The route to the slice's subnet is the kernel's own, and returns with the link. */
  setClient(client: Membership | undefined): void {
    const isSame = this.isSetFor(client);
    this.client = client;
    if (!isSame)
      this.network.within(() => onOneSocket(this.network, `configure ${this.name}`, () => this.setUp(client)));
  }

  close(): void {
    this.watch?.close();
    this.watch = undefined;
  }

  private setUp(client: Membership | undefined): void {
    const { network, name } = this;
    const isFirst = !this.isSet;
    this.close();
    [this.isSet, this.ips, this.fault] = [true, [], ""];
    // A node that outlived the last device-agent keeps the address that it has set.
    const found = isFirst ? readInterfaceState(network, name) : undefined;
    if (!(client && found && readAddresses(network, found.index).includes(client.ip)))
      setOnlyAddress(network, name, client?.assignedIp ?? "", Number(client?.sliceAddress.split("/")[1]));
    if (!client) return;
    setDefaultRoute(network, name);
    this.watch = watchNetwork(network, (mayHaveLostRoutes) => this.look(client, mayHaveLostRoutes));
    this.look(client, () => false);
  }

  private look(client: Membership, mayHaveLostRoutes: (index: number) => boolean): void {
    const { network, name } = this;
    const before = [this.fault, ...this.ips].join();
    try {
      this.fault = onOneSocket(network, `examine ${name}`, () => this.examine(client, mayHaveLostRoutes));
    } catch (error) {
      // The node has stopped, or has changed its interface again and another call follows.
      this.fault = causeOf(error);
    }
    if ([this.fault, ...this.ips].join() !== before) this.listener.changed();
  }

  /** Returns the fault. */
  private examine(client: Membership, mayHaveLostRoutes: (index: number) => boolean): string {
    const { network, name } = this;
    const [sliceIp = "", prefixLength = ""] = client.sliceAddress.split("/");
    const read = (): LinkState => readLinkState(network, name, this.ip, [sliceIp]);
    const found = readInterfaceState(network, name);
    if (found) {
      this.ips = readAddresses(network, found.index).slice(0, MAX_ADDRESSES);
      this.listener.mac(found.mac);
      this.owesDefaultRoute ||= mayHaveLostRoutes(found.index);
    }
    let state = read();
    if (this.owesDefaultRoute && state.interface?.isUp && state.hasAddress) {
      setDefaultRoute(network, name);
      this.owesDefaultRoute = false;
      state = read();
    }
    return this.faultOf(state, prefixLength);
  }

  private faultOf({ interface: found, hasAddress, unrouted }: LinkState, prefixLength: string): string {
    const { name } = this;
    const fault = (what: string, mend: string): string => `${name} ${what}; run "ip ${mend}" in the node`;
    if (found && !found.isUp) return fault("is down", `link set ${name} up`);
    if (!hasAddress) return fault("lacks the client's address", `address add IP/${prefixLength} dev ${name}`);
    if (found?.usesArp) return fault("has ARP on, which the air does not carry", `link set ${name} arp off`);
    return unrouted.length > 0 ? `no route leads to its slice through ${name}; see "ip route" in the node` : "";
  }
}
