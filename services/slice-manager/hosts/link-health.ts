import ipaddr from "ipaddr.js";
import type { hostApi, SliceRecord } from "#libs/contracts";
import type { LinkState } from "#libs/linux";
import { linkAddress } from "../backends/backend.js";

/** What in a slice's own settings keeps packets from passing. Text stands for a state that could not be read. */
export function linkHealth(slice: SliceRecord, state: LinkState | string): hostApi.LinkHealth {
  if (typeof state === "string") return { fault: `slice ${slice.name}: ${state}`, unroutedIps: [] };
  const fault = faultOf(slice, state);
  return { fault, unroutedIps: fault ? [] : [...state.unrouted] };
}

/** Why one client cannot reach the slice, if it cannot. */
export function linkObstacle(
  slice: SliceRecord,
  clientIp: string,
  health: hostApi.LinkHealth | undefined,
): string | undefined {
  if (health?.fault) return health.fault;
  if (!health?.unroutedIps.includes(clientIp)) return undefined;
  if (!ipaddr.IPv4.parse(clientIp).match(ipaddr.IPv4.parseCIDR(slice.dataSubnet)))
    return `its node has set the address ${clientIp}, to which slice ${slice.name} has no route; set one in ${slice.dataSubnet}`;
  return `slice ${slice.name} has no route to it through eth0; see "ip route get ${clientIp}" there`;
}

function faultOf(slice: SliceRecord, { interface: eth0, hasAddress }: LinkState): string {
  const fault = (what: string, mend: string): string => `eth0 in slice ${slice.name} ${what}; run "ip ${mend}" there`;
  if (eth0 && !eth0.isUp) return fault("is down", "link set eth0 up");
  if (!hasAddress) return fault("lacks its address", `address add ${linkAddress(slice)} dev eth0`);
  if (!eth0 || eth0.hasMaster) return "";
  if (eth0.mac !== slice.mac) return fault("has another MAC address", `link set eth0 address ${slice.mac}`);
  return eth0.usesArp ? "" : fault("has ARP off", "link set eth0 arp on");
}
