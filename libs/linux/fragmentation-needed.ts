const ETHERNET_BYTES = 14;
const [IPV4, IP_BYTES, ICMP, ICMP_BYTES] = [0x0800, 20, 1, 8];
const [UNREACHABLE, FRAGMENTATION_NEEDED] = [3, 4];
/** Unreachable, source quench, redirect, time exceeded and parameter problem. */
const ICMP_ERRORS = [3, 4, 5, 11, 12];
const [FIRST_MULTICAST, LOOPBACK] = [224, 127];

/**
 * The frame that tells the sender of a too large frame the MTU (RFC 1191), as if from its destination. The start of the
 * frame is enough. Nobody fragments on the way, so a packet without "don't fragment" is answered too, and Linux then
 * fragments the next itself. Undefined where RFC 1122 forbids an ICMP error.
 */
export function fragmentationNeeded(frame: Buffer, mtu: number): Buffer | undefined {
  const packet = frame.subarray(ETHERNET_BYTES);
  if (packet.length < IP_BYTES || frame.readUInt16BE(12) !== IPV4 || packet.readUInt8(0) >> 4 !== 4) return undefined;
  const headerBytes = 4 * (packet.readUInt8(0) & 0xf);
  if (headerBytes < IP_BYTES || packet.length < headerBytes + 8) return undefined;
  const [source, destination] = [packet.subarray(12, 16), packet.subarray(16, 20)];
  const isToGroup = (frame.readUInt8(0) & 1) !== 0;
  const isLaterFragment = (packet.readUInt16BE(6) & 0x1fff) !== 0;
  const isError = packet.readUInt8(9) === ICMP && ICMP_ERRORS.includes(packet.readUInt8(headerBytes));
  if (isToGroup || isLaterFragment || isError || !isHost(source) || !isHost(destination)) return undefined;

  const icmp = Buffer.concat([Buffer.alloc(ICMP_BYTES), packet.subarray(0, headerBytes + 8)]);
  icmp.set([UNREACHABLE, FRAGMENTATION_NEEDED]);
  icmp.writeUInt16BE(mtu, 6);
  icmp.writeUInt16BE(checksum(icmp), 2);
  const header = Buffer.concat([Uint8Array.of(0x45, 0, 0, 0, 0, 0, 0, 0, 64, ICMP, 0, 0), destination, source]);
  header.writeUInt16BE(IP_BYTES + icmp.length, 2);
  header.writeUInt16BE(checksum(header), 10);
  return Buffer.concat([frame.subarray(6, 12), frame.subarray(0, 6), frame.subarray(12, 14), header, icmp]);
}

function isHost(ip: Buffer): boolean {
  const first = ip.readUInt8(0);
  return first !== 0 && first !== LOOPBACK && first < FIRST_MULTICAST;
}

/** The Internet checksum, of an even number of bytes. */
export function checksum(bytes: Buffer): number {
  let sum = 0;
  for (let at = 0; at < bytes.length; at += 2) sum += bytes.readUInt16BE(at);
  while (sum > 0xffff) sum = (sum & 0xffff) + (sum >>> 16);
  return ~sum & 0xffff;
}
