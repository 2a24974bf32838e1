import type { NetworkNamespace } from "./namespace.js";
import {
  AF_INET,
  attribute,
  ipAttribute,
  KernelRefusal,
  LinkAttribute,
  LinkFlag,
  MessageFlag,
  MessageType,
  RouteAttribute,
  RouteType,
  withRtnetlink,
  words,
} from "./rtnetlink.js";

const [IFA_LOCAL, RT_TABLE_MAIN, RTPROT_BOOT, RT_SCOPE_LINK] = [2, 254, 3, 253];
/** A default route that the user adds does not clash with ours, and goes first. */
const DEFAULT_ROUTE_METRIC = 1000;

/** Brings an interface up, without ARP or multicast. */
export function raisePointToPoint(network: NetworkNamespace, name: string, mac: Uint8Array, mtu: number): void {
  const { up, noArp, multicast } = LinkFlag;
  withRtnetlink(network, `configure ${name}`, (request, indexOf) =>
    request(MessageType.setLink, 0, [
      words(0, indexOf(name), up | noArp, up | noArp | multicast),
      attribute(LinkAttribute.address, mac),
      attribute(LinkAttribute.mtu, words(mtu)),
    ]),
  );
}

/** Removes an interface's addresses. Unless `ip` is empty, it then is up, with that one alone. */
export function setOnlyAddress(network: NetworkNamespace, name: string, ip: string, prefixLength: number): void {
  withRtnetlink(network, `configure ${name}`, (request, indexOf) => {
    const index = indexOf(name);
    for (const address of request(MessageType.getAddress, MessageFlag.dump, [words(0, 0)])) {
      try {
        if (address.readUInt32LE(4) === index) request(MessageType.deleteAddress, 0, [address]);
      } catch (error) {
        // A secondary address goes with its primary.
        if (!(error instanceof KernelRefusal && error.code === "EADDRNOTAVAIL")) throw error;
      }
    }
    if (!ip) return;
    request(MessageType.setLink, 0, [words(0, index, LinkFlag.up, LinkFlag.up)]);
    request(MessageType.newAddress, MessageFlag.createOrReplace, [
      Uint8Array.of(AF_INET, prefixLength, 0, 0),
      words(index),
      ipAttribute(IFA_LOCAL, ip),
    ]);
  });
}

export function setDefaultRoute(network: NetworkNamespace, name: string): void {
  withRtnetlink(network, `route through ${name}`, (request, indexOf) =>
    request(MessageType.newRoute, MessageFlag.createOrReplace, [
      Uint8Array.of(AF_INET, 0, 0, 0, RT_TABLE_MAIN, RTPROT_BOOT, RT_SCOPE_LINK, RouteType.unicast),
      words(0),
      attribute(RouteAttribute.interface, words(indexOf(name))),
      attribute(RouteAttribute.metric, words(DEFAULT_ROUTE_METRIC)),
    ]),
  );
}
