import {
  type LinkState,
  type NetworkNamespace,
  readLinkState,
  setDefaultRoute,
  setOnlyAddress,
  watchNetwork,
} from "#libs/linux";
import { causeOf } from "#libs/rpc";

export interface NodeLinkListener {
  /** The interface's MAC address, which the node may change. */
  mac(mac: string): void;
  /** `fault` has changed. */
  changed(): void;
}

/**
 * The address and routes of a node's interface. What the node's root changes on purpose stays, and `fault` says if that
 * stops packets. Only the default route, which the kernel drops along with the link or the address, is put back.
 */
export class NodeLink {
  /** Empty while it has no address; undefined until one is set. */
  ip: string | undefined;
  /** Empty if there is none. It names no address, because every user may list nodes. */
  fault = "";
  private sliceIp = "";
  private prefixLength = 32;
  private owesDefaultRoute = false;
  private watch: { close(): void } | undefined;

  constructor(
    private readonly network: NetworkNamespace,
    private readonly name: string,
    private readonly listener: NodeLinkListener,
  ) {}

  /** `sliceAddress` is ADDRESS/LENGTH. The route to that subnet is the kernel's own, and returns with the link. */
  setIp(ip: string, sliceAddress: string): void {
    const [sliceIp = "", prefixLength = 32] = sliceAddress.split("/");
    [this.sliceIp, this.prefixLength] = [sliceIp, Number(prefixLength)];
    this.close();
    setOnlyAddress(this.network, this.name, ip, this.prefixLength);
    [this.ip, this.fault] = [ip, ""];
    if (!ip) return;
    setDefaultRoute(this.network, this.name);
    this.watch = watchNetwork(this.network, (mayHaveLostRoutes) => this.look(ip, mayHaveLostRoutes));
    this.look(ip, () => false);
  }

  close(): void {
    this.watch?.close();
    this.watch = undefined;
  }

  private look(ip: string, mayHaveLostRoutes: (index: number) => boolean): void {
    const before = this.fault;
    const read = (): LinkState => readLinkState(this.network, this.name, ip, this.sliceIp ? [this.sliceIp] : []);
    try {
      let state = read();
      if (state.interface) {
        this.listener.mac(state.interface.mac);
        this.owesDefaultRoute ||= mayHaveLostRoutes(state.interface.index);
      }
      if (this.owesDefaultRoute && state.interface?.isUp && state.hasAddress) {
        setDefaultRoute(this.network, this.name);
        this.owesDefaultRoute = false;
        state = read();
      }
      this.fault = this.faultOf(state);
    } catch (error) {
      // The node has stopped, or has changed its interface again and another call follows.
      this.fault = causeOf(error);
    }
    if (this.fault !== before) this.listener.changed();
  }

  private faultOf({ interface: found, hasAddress, unrouted }: LinkState): string {
    const { name } = this;
    const fault = (what: string, mend: string): string => `${name} ${what}; run "ip ${mend}" in the node`;
    if (found && !found.isUp) return fault("is down", `link set ${name} up`);
    if (!hasAddress) return fault("lacks the client's address", `address add IP/${this.prefixLength} dev ${name}`);
    if (found?.usesArp) return fault("has ARP on, which the air does not carry", `link set ${name} arp off`);
    return unrouted.length > 0 ? `no route leads to its slice through ${name}; see "ip route" in the node` : "";
  }
}
