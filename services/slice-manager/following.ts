import { isDeepStrictEqual } from "node:util";
import { type ClientRecord, nodeApi, type SliceRecord } from "#libs/contracts";
import { clientNames } from "#libs/home";
import type { NamedHost } from "#libs/linux";
import { AddressPool } from "./addressing.js";
import { geniHostname, WIMAXRF } from "./geni/site-addresses.js";

/** The address at which a client is now. */
export function currentIp({ ip, followedIps }: ClientRecord): string {
  return followedIps[0] ?? ip;
}

/** The names that a slice resolves, besides its own. */
export function namedHosts(slice: SliceRecord): NamedHost[] {
  const clients = slice.clients.map((client) => ({
    ip: currentIp(client),
    names: clientNames({ ...client, geniHostname: geniHostname(slice, client) }),
  }));
  return slice.geni ? [{ ip: WIMAXRF.ip, names: [WIMAXRF.name] }, ...clients] : clients;
}

export function positionOf(node: nodeApi.Node | undefined): string {
  return node?.position ? `${node.position.x},${node.position.y}` : "";
}

/**
 * A slice's clients with the positions of their nodes, and with the addresses that those have set, as far as they are
 * nobody else's. A client's assigned address stays its own. Undefined if nothing differs.
 */
export function followNodes(slice: SliceRecord, nodes: ReadonlyMap<string, nodeApi.Node>): ClientRecord[] | undefined {
  let pool: AddressPool | undefined;
  function followedIps(client: ClientRecord, node: nodeApi.Node | undefined): string[] {
    if (!node || node.state === nodeApi.NodeState.POWERED_OFF) return [];
    // Its agent has yet to look at it, as after a restart.
    if (node.clientId !== client.id) return client.followedIps;
    if (node.ips.every((ip) => ip === client.ip)) return [];
    const addresses = pool ?? new AddressPool(slice);
    pool = addresses;
    const ips = node.ips.filter((ip) => !addresses.obstacleTo(ip, client.msid));
    for (const ip of ips) addresses.hold(ip, client.msid);
    return ips.every((ip) => ip === client.ip) ? [] : ips;
  }
  const clients = slice.clients.map((client) => {
    const node = nodes.get(client.msid);
    return { ...client, node: positionOf(node), followedIps: followedIps(client, node) };
  });
  return isDeepStrictEqual(clients, slice.clients) ? undefined : clients;
}
