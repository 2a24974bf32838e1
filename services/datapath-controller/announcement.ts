import ipaddr from "ipaddr.js";
import type { datapathApi } from "#libs/contracts";
import { macBytes } from "#libs/mac-address";
import { EtherType, pack } from "#libs/openflow";

const [ETHERNET, REQUEST] = [1, 1];

/**
 * An ARP announcement (RFC 5227) in a client's name. Another client may have had the address before, and a slice that
 * still has that one's MSID replaces it at once.
 */
export function arpAnnouncement({ msid, ip }: datapathApi.DatapathClient, tag: number | undefined): Buffer {
  const [mac, address] = [macBytes(msid), Buffer.from(ipaddr.IPv4.parse(ip).toByteArray())];
  return Buffer.concat([
    Buffer.alloc(6, 0xff),
    mac,
    ...(tag ? [pack([2, EtherType.vlan], [2, tag])] : []),
    pack([2, EtherType.arp], [2, ETHERNET], [2, EtherType.ipv4], [1, mac.length], [1, address.length], [2, REQUEST]),
    mac,
    address,
    Buffer.alloc(6),
    address,
  ]);
}
