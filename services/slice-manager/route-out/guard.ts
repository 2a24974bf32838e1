import { ROUTE_OUT } from "#libs/home";
import { type Destination, HOST } from "./allowed.js";

/** The gateway's end of its link to the slice. */
export const INSIDE = "inside";
/** This host, loopback, link-local, the route's own links, multicast and broadcast. */
const CLOSED = ["0.0.0.0/8", "127.0.0.0/8", "169.254.0.0/16", ROUTE_OUT.block, "224.0.0.0/3"];
const PORTED = "meta l4proto { tcp, udp }";

/**
 * The nftables rules of a gateway, which its slice cannot change. Every packet on its way out is judged, and not only
 * the first of a connection, so what is closed is closed at once. Connection tracking joins fragments beforehand.
 */
export function guardRules(allowed: readonly Destination[], controlPorts: readonly Destination[]): string {
  const { gatewayIp, hostIp, resolverIp, outerInterface: outside, block } = ROUTE_OUT;
  const match = ({ where, port }: Destination): string =>
    `ip daddr ${where === HOST ? hostIp : where}${port === undefined ? "" : ` ${PORTED} th dport ${port}`}`;
  // A prefix that is named never opens the host's loopback along with it.
  const accept = (named: Destination): string =>
    `${named.where === HOST ? "" : `ip daddr != ${block} `}${match(named)} accept`;
  const refuse = "goto refuse";
  return `flush ruleset
table ip airslice {
  chain refuse {
    meta l4proto tcp reject with tcp reset
    reject with icmp type admin-prohibited
  }
  chain to_host {
    type nat hook prerouting priority dstnat;
    iifname "${INSIDE}" ip daddr ${gatewayIp} ${PORTED} th dport 53 dnat to ${resolverIp}
    iifname "${INSIDE}" ip daddr ${gatewayIp} ${PORTED} dnat to ${hostIp}
  }
  chain from_gateway {
    type nat hook postrouting priority srcnat;
    oifname "${outside}" masquerade
  }
  chain guard {
    type filter hook forward priority filter; policy drop;
    iifname "${outside}" ct state established,related accept
    iifname != "${INSIDE}" drop
    ct state invalid drop
    ip daddr ${resolverIp} ${PORTED} th dport 53 accept
    ${[
      ...allowed.filter(({ port }) => port !== undefined).map(accept),
      ...controlPorts.map((control) => `${match(control)} ${refuse}`),
      ...allowed.filter(({ port }) => port === undefined).map(accept),
    ].join("\n    ")}
    ip daddr { ${CLOSED.join(", ")} } ${refuse}
    accept
  }
}
`;
}
