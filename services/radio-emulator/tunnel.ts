// VXLAN (RFC 7348): flags, then a 24-bit key, then an Ethernet frame. The air carries only the IP packet inside.
const KEY_IS_VALID = 0x08;
const KEY_OFFSET = 4;
const ETHER_TYPE_OFFSET = 8 + 12;
const PACKET_OFFSET = 8 + 14;
const IPV4 = 0x0800;

/** What carries the tunnel's datagrams to and from the switch. */
export interface Backhaul {
  /** It copies the parts before it returns. Datagrams with the same key keep their order. */
  send(parts: Buffer[], key: number): void;
  /** Datagrams that were dropped on the way, either way, because somebody fell behind. */
  overruns(): number;
}

export interface TunnelListener {
  fromSwitch(key: number, packet: Buffer): void;
  countDrops(reason: string): void;
}

export function receiveFromSwitch(datagram: Buffer, listener: TunnelListener): void {
  if (datagram.length > PACKET_OFFSET && datagram.readUInt16BE(ETHER_TYPE_OFFSET) === IPV4) {
    listener.fromSwitch(datagram.readUIntBE(KEY_OFFSET, 3), datagram.subarray(PACKET_OFFSET));
  } else {
    listener.countDrops("not_ipv4");
  }
}

/** The frame's addresses stay zero: the switch fills them in from the key. */
const header = Buffer.alloc(PACKET_OFFSET);
header.writeUInt8(KEY_IS_VALID, 0);
header.writeUInt16BE(IPV4, ETHER_TYPE_OFFSET);

export function sendToSwitch(backhaul: Backhaul, key: number, packet: Buffer): void {
  header.writeUIntBE(key, KEY_OFFSET, 3);
  backhaul.send([header, packet], key);
}
