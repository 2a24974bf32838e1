import ipaddr from "ipaddr.js";
import type { SliceRecord } from "#libs/contracts";
import { MAX_SLICES, sliceAddresses } from "#libs/home";
import { alreadyExists, exhausted, invalid } from "#libs/refusals";
import { parseIp } from "#libs/service-kit";

type SliceAddresses = Pick<SliceRecord, "vlan" | "dataIp" | "dataSubnet" | "mac">;

export function addressesForNewSlice(others: readonly SliceRecord[]): SliceAddresses {
  const taken = new Set(others.map((slice) => slice.vlan));
  let vlan = 1;
  while (taken.has(vlan)) vlan++;
  if (vlan > MAX_SLICES) throw exhausted("TOO_MANY_SLICES", `a testbed holds ${MAX_SLICES} slices; destroy one first`);
  return sliceAddresses(vlan);
}

/** The client addresses of one slice, while clients are being added to it. */
export class AddressPool {
  private readonly holders: Map<string, string>;
  private readonly first: number;
  private readonly last: number;
  private next: number;

  constructor(private readonly slice: SliceRecord) {
    this.holders = new Map(slice.clients.map(({ ip, msid }) => [ip, msid]));
    this.holders.set(slice.dataIp, `slice ${slice.name}`);
    this.first = toNumber(ipaddr.IPv4.networkAddressFromCIDR(slice.dataSubnet)) + 1;
    this.last = toNumber(ipaddr.IPv4.broadcastAddressFromCIDR(slice.dataSubnet)) - 1;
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

  allocate(msid: string): string {
    while (this.holders.has(toText(this.next))) this.next++;
    return this.claim(toText(this.next), msid);
  }
}

function toNumber(ip: ipaddr.IPv4): number {
  return Buffer.from(ip.toByteArray()).readUInt32BE();
}

function toText(number: number): string {
  return ipaddr.IPv4.parse(String(number)).toString();
}
