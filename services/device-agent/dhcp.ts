import ipaddr from "ipaddr.js";
import { checksum } from "#libs/linux";
import { UDP } from "#libs/radio";

// A DHCP server (RFC 2131, with the options of RFC 2132) that has one address to give.

const [SERVER_PORT, CLIENT_PORT] = [67, 68];
const [IP_BYTES, UDP_BYTES] = [20, 8];
const Offset = {
  transaction: 4,
  clientIp: 12,
  yourIp: 16,
  hardware: 28,
  names: 44,
  cookie: 236,
  options: 240,
} as const;
const [BOOT_REQUEST, BOOT_REPLY, COOKIE, MIN_MESSAGE_BYTES] = [1, 2, 0x63825363, 300];
const Type = { discover: 1, offer: 2, request: 3, ack: 5, nak: 6, inform: 8 } as const;
const Option = {
  pad: 0,
  mask: 1,
  router: 3,
  dns: 6,
  mtu: 26,
  broadcast: 28,
  asked: 50,
  lease: 51,
  type: 53,
  server: 54,
  end: 255,
} as const;
const FOR_EVER = [255, 255, 255, 255];

export interface Lease {
  readonly ip: string;
  /** ADDRESS/LENGTH. The slice is the router, and the answers come in its name. */
  readonly sliceAddress: string;
  readonly mtu: number;
  readonly nameServer: string | undefined;
}

/** The message in an IPv4 packet that a DHCP client has sent, if it is that. */
export function dhcpRequestIn(packet: Buffer): Buffer | undefined {
  if (packet.length < IP_BYTES + UDP_BYTES + Offset.options || packet.readUInt8(9) !== UDP) return undefined;
  const udp = packet.subarray(4 * (packet.readUInt8(0) & 0xf));
  const isWhole = (packet.readUInt16BE(6) & 0x3fff) === 0 && udp.length >= UDP_BYTES + Offset.options;
  if (!isWhole || udp.readUInt16BE(0) !== CLIENT_PORT || udp.readUInt16BE(2) !== SERVER_PORT) return undefined;
  const message = udp.subarray(UDP_BYTES);
  return message.readUInt8(0) === BOOT_REQUEST && message.readUInt32BE(Offset.cookie) === COOKIE ? message : undefined;
}

/** The IPv4 packet that answers a client's message. A release or a decline has none. */
export function dhcpAnswer(request: Buffer, { ip, sliceAddress, mtu, nameServer }: Lease): Buffer | undefined {
  const given = optionsOf(request);
  const askedType = given.get(Option.type)?.[0];
  const asked = given.get(Option.asked) ?? request.subarray(Offset.clientIp, Offset.yourIp);
  const answers: Partial<Record<number, number>> = {
    [Type.discover]: Type.offer,
    [Type.request]: asked.join(".") === ip ? Type.ack : Type.nak,
    [Type.inform]: Type.ack,
  };
  const type = answers[askedType ?? 0];
  if (!type) return undefined;

  const [slice, prefixLength] = ipaddr.IPv4.parseCIDR(sliceAddress);
  const leases = type !== Type.nak && askedType !== Type.inform;
  const settings: [number, number[] | undefined][] = [
    [Option.mask, ipaddr.IPv4.subnetMaskFromPrefixLength(prefixLength).toByteArray()],
    [Option.broadcast, ipaddr.IPv4.broadcastAddressFromCIDR(sliceAddress).toByteArray()],
    [Option.router, slice.toByteArray()],
    [Option.mtu, [mtu >> 8, mtu & 0xff]],
    [Option.dns, nameServer ? ipaddr.IPv4.parse(nameServer).toByteArray() : undefined],
    [Option.lease, leases ? FOR_EVER : undefined],
  ];
  const options = [
    [Option.type, 1, type],
    [Option.server, 4, ...slice.toByteArray()],
    ...(type === Type.nak ? [] : settings).map(([code, value]) => (value ? [code, value.length, ...value] : [])),
    [Option.end],
  ].flat();

  const message = Buffer.alloc(MIN_MESSAGE_BYTES);
  request.copy(message, 0, 0, Offset.yourIp);
  request.copy(message, Offset.hardware, Offset.hardware, Offset.names);
  message.writeUInt8(BOOT_REPLY, 0);
  if (leases) message.set(ipaddr.IPv4.parse(ip).toByteArray(), Offset.yourIp);
  message.writeUInt32BE(COOKIE, Offset.cookie);
  message.set(options, Offset.options);
  return broadcastFrom(slice, message);
}

function optionsOf(message: Buffer): Map<number, Buffer> {
  const options = new Map<number, Buffer>();
  for (let at = Offset.options; at + 1 < message.length && message[at] !== Option.end; ) {
    const code = message.readUInt8(at++);
    if (code === Option.pad) continue;
    const length = message.readUInt8(at++);
    options.set(code, message.subarray(at, at + length));
    at += length;
  }
  return options;
}

/** A client hears a broadcast whatever address it has. UDP's checksum may be left 0. */
function broadcastFrom(source: ipaddr.IPv4, message: Buffer): Buffer {
  const headers = Buffer.alloc(IP_BYTES + UDP_BYTES);
  headers.set([0x45, 0, 0, 0, 0, 0, 0, 0, 64, UDP, 0, 0, ...source.toByteArray(), 255, 255, 255, 255]);
  headers.writeUInt16BE(headers.length + message.length, 2);
  headers.writeUInt16BE(checksum(headers), 10);
  headers.writeUInt16BE(SERVER_PORT, IP_BYTES);
  headers.writeUInt16BE(CLIENT_PORT, IP_BYTES + 2);
  headers.writeUInt16BE(UDP_BYTES + message.length, IP_BYTES + 4);
  return Buffer.concat([headers, message]);
}
