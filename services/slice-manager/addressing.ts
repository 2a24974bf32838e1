import ipaddr from "ipaddr.js";
import type { SliceRecord, sliceApi } from "#libs/contracts";
import { MAX_SLICES, ROUTE_OUT, sliceAddresses } from "#libs/home";
import { alreadyExists, exhausted, invalid } from "#libs/refusals";
import { parseIp, parseSubnet } from "#libs/service-kit";

type SliceAddresses = Pick<SliceRecord, "vlan" | "dataIp" | "dataSubnet" | "mac">;

const [SHORTEST_PREFIX, LONGEST_PREFIX] = [8, 30];
const RESERVED: Readonly<Record<string, string>> = {
  "0.0.0.0/8": "means this host",
  "127.0.0.0/8": "is loopback",
  "224.0.0.0/3": "is for multicast, or reserved",
  [ROUTE_OUT.block]: "is kept for routes out",
};

/** Whether a slice or a client can have this address at all. */
function isHostAddress(ip: string): boolean {
  return !Object.keys(RESERVED).some((block) => overlap(`${ip}/32`, block));
}

export function addressesForNewSlice(
  others: readonly SliceRecord[],
  asked: Pick<sliceApi.CreateSliceRequest, "dataSubnet" | "dataIp">,
): SliceAddresses {
  const taken = new Set(others.map((slice) => slice.vlan));
  let vlan = 1;
  while (taken.has(vlan)) vlan++;
  if (vlan > MAX_SLICES) throw exhausted("TOO_MANY_SLICES", `a testbed holds ${MAX_SLICES} slices; destroy one first`);
  const usual = sliceAddresses(vlan);
  if (!asked.dataSubnet && asked.dataIp)
    throw invalid("BAD_IP", "a slice's address needs its subnet; give that too, as 192.168.7.0/24");
  return asked.dataSubnet ? { ...usual, ...parseLink(asked.dataSubnet, asked.dataIp) } : usual;
}

/** A subnet that is written with a host's address, as 192.168.7.5/24, gives the slice that one. */
function parseLink(subnetText: string, ipText: string): Pick<SliceRecord, "dataSubnet" | "dataIp"> {
  const dataSubnet = parseSubnet(subnetText);
  const [network, length] = ipaddr.IPv4.parseCIDR(dataSubnet);
  if (length < SHORTEST_PREFIX || length > LONGEST_PREFIX)
    throw invalid("BAD_SUBNET", `a /${length} will not do for a slice; give /${SHORTEST_PREFIX} to /${LONGEST_PREFIX}`);
  for (const [block, why] of Object.entries(RESERVED))
    if (overlap(dataSubnet, block)) throw invalid("BAD_SUBNET", `${block} ${why}; give a subnet outside it`);
  const written = subnetText.trim().replace(/\/.*/, "");
  const dataIp = ipText ? parseIp(ipText) : written === network.toString() ? toText(toNumber(network) + 1) : written;
  const [first, last] = hostRange(dataSubnet);
  const number = toNumber(ipaddr.IPv4.parse(dataIp));
  if (number >= first && number <= last) return { dataSubnet, dataIp };
  throw invalid("BAD_IP", `${dataIp} is not a host of ${dataSubnet}; give ${toText(first)} to ${toText(last)}`);
}

function overlap(one: string, other: string): boolean {
  const [[a, aLength], [b, bLength]] = [ipaddr.IPv4.parseCIDR(one), ipaddr.IPv4.parseCIDR(other)];
  return a.match(b, Math.min(aLength, bLength));
}

function hostRange(subnet: string): [first: number, last: number] {
  const { IPv4 } = ipaddr;
  return [toNumber(IPv4.networkAddressFromCIDR(subnet)) + 1, toNumber(IPv4.broadcastAddressFromCIDR(subnet)) - 1];
}

/** An address's place in its subnet: 7 for 10.43.4.7 in 10.43.4.0/24. */
export function hostNumber(subnet: string, ip: string): number {
  return toNumber(ipaddr.IPv4.parse(ip)) - hostRange(subnet)[0] + 1;
}

/** The inverse of `hostNumber`. Undefined if the subnet has no such host. */
export function numberedHost(subnet: string, number: number): string | undefined {
  const [first, last] = hostRange(subnet);
  return number >= 1 && first + number - 1 <= last ? toText(first + number - 1) : undefined;
}

/** The client addresses of one slice, while clients are being added to it. */
export class AddressPool {
  private readonly holders: Map<string, string>;
  private readonly first: number;
  private readonly last: number;
  private next: number;

  constructor(private readonly slice: SliceRecord) {
    this.holders = new Map(
      slice.clients.flatMap(({ ip, followedIps, msid }) => [ip, ...followedIps].map((own) => [own, msid])),
    );
    this.holders.set(slice.dataIp, `slice ${slice.name}`);
    [this.first, this.last] = hostRange(slice.dataSubnet);
    this.next = this.first;
  }

  claim(text: string, msid: string): string {
    const ip = parseIp(text);
    const number = toNumber(ipaddr.IPv4.parse(ip));
    if (number < this.first || number > this.last) {
      throw invalid(
        "BAD_IP",
        `${ip} is not a host on the link of slice ${this.slice.name}; give one in ${this.slice.dataSubnet}`,
      );
    }
    const holder = this.holders.get(ip);
    if (holder) throw alreadyExists("IP_TAKEN", `${ip} belongs to ${holder}; give another, or none`);
    this.holders.set(ip, msid);
    return ip;
  }

  /** Why a client's node may not keep an address that it has set, if it may not. It need not be in the subnet. */
  obstacleTo(ip: string, msid: string): string | undefined {
    const number = toNumber(ipaddr.IPv4.parse(ip));
    if (!isHostAddress(ip) || number === this.first - 1 || number === this.last + 1) return "is no host's address";
    const holder = this.holders.get(ip) ?? msid;
    return holder === msid ? undefined : `belongs to ${holder}`;
  }

  hold(ip: string, msid: string): void {
    this.holders.set(ip, msid);
  }

  allocate(msid: string): string {
    while (this.holders.has(toText(this.next))) this.next++;
    if (this.next > this.last)
      throw exhausted(
        "SUBNET_FULL",
        `${this.slice.dataSubnet} has no free address; delete a client, or use a larger subnet`,
      );
    return this.claim(toText(this.next), msid);
  }
}

function toNumber(ip: ipaddr.IPv4): number {
  return Buffer.from(ip.toByteArray()).readUInt32BE();
}

function toText(number: number): string {
  return ipaddr.IPv4.parse(String(number)).toString();
}
