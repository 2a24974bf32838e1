import ipaddr from "ipaddr.js";
import type { NetworkNamespace } from "./namespace.js";
import {
  AF_INET,
  attribute,
  attributesIn,
  ipAttribute,
  KernelRefusal,
  LinkAttribute,
  LinkFlag,
  MessageFlag,
  MessageType,
  type Request,
  RouteAttribute,
  RouteType,
  withRtnetlink,
  words,
} from "./rtnetlink.js";

const [IFA_LOCAL, IFA_BROADCAST, RT_TABLE_MAIN, RTPROT_BOOT, RT_SCOPE_LINK] = [2, 4, 254, 3, 253];
/** The size of struct ifaddrmsg, which the attributes follow. */
const ADDRESS_BYTES = 8;
/** A route that the user adds does not clash with ours, and goes first. */
export const ROUTE_METRIC = 1000;

/** Brings an interface up, with multicast and without ARP. */
export function raisePointToPoint(network: NetworkNamespace, name: string, mac: Uint8Array, mtu: number): void {
  const { up, noArp, multicast } = LinkFlag;
  withRtnetlink(network, `configure ${name}`, (request, indexOf) =>
    request(MessageType.setLink, 0, [
      words(0, indexOf(name), up | noArp | multicast, up | noArp | multicast),
      attribute(LinkAttribute.address, mac),
      attribute(LinkAttribute.mtu, words(mtu)),
    ]),
  );
}

export function raiseLoopback(network: NetworkNamespace): void {
  withRtnetlink(network, "configure lo", (request, indexOf) =>
    request(MessageType.setLink, 0, [words(0, indexOf("lo"), LinkFlag.up, LinkFlag.up)]),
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
      ipAttribute(IFA_BROADCAST, ipaddr.IPv4.broadcastAddressFromCIDR(`${ip}/${prefixLength}`).toString()),
    ]);
  });
}

/** Its IPv4 addresses, the primary ones first. Empty if there is no such interface. */
export function readAddresses(network: NetworkNamespace, index: number): string[] {
  return withRtnetlink(network, "read addresses", (request) =>
    request(MessageType.getAddress, MessageFlag.dump, [words(AF_INET, 0)])
      .filter((address) => address.readUInt32LE(4) === index)
      .flatMap((address) => attributesIn(address.subarray(ADDRESS_BYTES)).get(IFA_LOCAL)?.join(".") ?? []),
  );
}

export function setDefaultRoute(network: NetworkNamespace, name: string): void {
  withRtnetlink(network, `route through ${name}`, (request, indexOf) => addRoute(request, indexOf(name), "0.0.0.0", 0));
}

/** Multicast and 255.255.255.255 need a route, like any address. */
export function setGroupRoutes(network: NetworkNamespace, name: string): void {
  withRtnetlink(network, `route through ${name}`, (request, indexOf) => {
    addRoute(request, indexOf(name), "224.0.0.0", 4);
    addRoute(request, indexOf(name), "255.255.255.255", 32);
  });
}

function addRoute(request: Request, index: number, destination: string, prefixLength: number): void {
  request(MessageType.newRoute, MessageFlag.createOrReplace, [
    Uint8Array.of(AF_INET, prefixLength, 0, 0, RT_TABLE_MAIN, RTPROT_BOOT, RT_SCOPE_LINK, RouteType.unicast),
    words(0),
    ipAttribute(RouteAttribute.destination, destination),
    attribute(RouteAttribute.interface, words(index)),
    attribute(RouteAttribute.metric, words(ROUTE_METRIC)),
  ]);
}
