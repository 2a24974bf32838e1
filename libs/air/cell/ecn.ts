// The two ECN bits of an IPv4 header (RFC 3168). L4S senders set ECT(1) (RFC 9331).
export const Ecn = { notCapable: 0, l4s: 1, classic: 2, congested: 3 } as const;

const [HEADER_BYTES, CHECKSUM_OFFSET] = [20, 10];

export function ecnOf(packet: Buffer): number {
  return packet.length < HEADER_BYTES ? Ecn.notCapable : packet.readUInt8(1) & 3;
}

/** Sets "congestion experienced" in place, and mends the header's checksum as RFC 1624 says. */
export function markCongested(packet: Buffer): void {
  const before = packet.readUInt16BE(0);
  const after = before | Ecn.congested;
  let sum = (~packet.readUInt16BE(CHECKSUM_OFFSET) & 0xffff) + (~before & 0xffff) + after;
  while (sum > 0xffff) sum = (sum & 0xffff) + (sum >> 16);
  packet.writeUInt16BE(after, 0);
  packet.writeUInt16BE(~sum & 0xffff, CHECKSUM_OFFSET);
}
