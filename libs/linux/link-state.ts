import type { NetworkNamespace } from "./namespace.js";
import {
  AF_INET,
  attribute,
  attributesIn,
  ipAttribute,
  KernelRefusal,
  LinkAttribute,
  LinkFlag,
  MessageType,
  type Request,
  RouteAttribute,
  RouteType,
  withRtnetlink,
  words,
} from "./rtnetlink.js";

/** The sizes of struct ifinfomsg and struct rtmsg, which the attributes follow. */
const [LINK_BYTES, ROUTE_BYTES] = [16, 12];

export interface InterfaceState {
  readonly index: number;
  readonly isUp: boolean;
  readonly hasCarrier: boolean;
  readonly usesArp: boolean;
  readonly mac: string;
  readonly mtu: number;
  /** It is a port of a bridge or bond, whose settings then count. */
  readonly hasMaster: boolean;
}

/** What decides whether a machine can use a link, of the things that its root may change. */
export interface LinkState {
  /** Undefined if no interface has the name. It may have been renamed, and still work. */
  readonly interface: InterfaceState | undefined;
  readonly hasAddress: boolean;
  /** The peers to which no route leads, or one through another interface. */
  readonly unrouted: readonly string[];
}

/** The kernel is asked for each route, so policy rules count, and the size of its tables does not matter. */
export function readLinkState(
  network: NetworkNamespace,
  name: string,
  ownIp: string,
  peerIps: readonly string[],
): LinkState {
  return withRtnetlink(network, `examine ${name}`, (request) => {
    const found = readInterface(request, name);
    const exit = found?.hasMaster ? undefined : found?.index;
    const isRouted = (ip: string): boolean => {
      const route = lookUpRoute(request, ip, ownIp);
      return route?.type === RouteType.unicast && (exit === undefined || route.exit === exit);
    };
    return {
      interface: found,
      hasAddress: lookUpRoute(request, ownIp)?.type === RouteType.local,
      unrouted: peerIps.filter((ip) => !isRouted(ip)),
    };
  });
}

export function readInterfaceState(network: NetworkNamespace, name: string): InterfaceState | undefined {
  return withRtnetlink(network, `examine ${name}`, (request) => readInterface(request, name));
}

function readInterface(request: Request, name: string): InterfaceState | undefined {
  const question = [words(0, 0, 0, 0), attribute(LinkAttribute.name, Buffer.from(`${name}\0`))];
  const link = ask(request, MessageType.getLink, question);
  if (!link) return undefined;
  const [flags, attributes] = [link.readUInt32LE(8), attributesIn(link.subarray(LINK_BYTES))];
  return {
    index: link.readUInt32LE(4),
    isUp: (flags & LinkFlag.up) !== 0,
    hasCarrier: (flags & LinkFlag.carrier) !== 0,
    usesArp: (flags & LinkFlag.noArp) === 0,
    mac: attributes.get(LinkAttribute.address)?.toString("hex").match(/../g)?.join(":") ?? "",
    mtu: attributes.get(LinkAttribute.mtu)?.readUInt32LE() ?? 0,
    hasMaster: attributes.has(LinkAttribute.master),
  };
}

function lookUpRoute(request: Request, to: string, from?: string): { type: number; exit?: number } | undefined {
  const route = ask(request, MessageType.getRoute, [
    Buffer.concat([Uint8Array.of(AF_INET, 32, from ? 32 : 0)], ROUTE_BYTES),
    ipAttribute(RouteAttribute.destination, to),
    ...(from ? [ipAttribute(RouteAttribute.source, from)] : []),
  ]);
  if (!route) return undefined;
  const exit = attributesIn(route.subarray(ROUTE_BYTES)).get(RouteAttribute.interface)?.readUInt32LE();
  return { type: route.readUInt8(7), exit };
}

/** The kernel refuses where there is no such thing, and for a route such as a blackhole. */
function ask(request: Request, type: number, body: readonly Uint8Array[]): Buffer | undefined {
  try {
    return request(type, 0, body)[0];
  } catch (error) {
    if (error instanceof KernelRefusal) return undefined;
    throw error;
  }
}
