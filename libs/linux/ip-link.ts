import { closeSync } from "node:fs";
import koffi from "koffi";
import { checked, lastError, libc } from "./libc.js";
import type { NetworkNamespace } from "./namespace.js";

const [AF_PACKET, SOCK_RAW, SOCK_NONBLOCK, SOCK_CLOEXEC] = [17, 3, 0x800, 0x80000];
const [SIOCGIFFLAGS, SIOCGIFHWADDR, SIOCGIFINDEX] = [0x8913, 0x8927, 0x8933];
const [IFF_UP, IPV4] = [1, 0x0800];
/** IPIP, GRE and TUN. */
const BARE_IP_TYPES = [768, 778, 0xfffe];
const BATCH_PACKETS = 64;

const scratch: Buffer = Buffer.alloc(65536);

export interface IpLinkListener {
  packet(packet: Buffer): void;
  /** The interface went down or away, and the link has closed. */
  lost(): void;
}

/** Sends and receives IPv4 on a point-to-point interface without a link header. It changes nothing about the interface. */
export class IpLink {
  isOpen = true;
  private readonly fd: number;
  private readonly poll: ReturnType<typeof koffi.node.poll>;

  constructor(
    namespace: NetworkNamespace,
    name: string,
    private readonly listener: IpLinkListener,
  ) {
    const type = SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC;
    this.fd = namespace.within(() => checked(libc().socket(AF_PACKET, type, 0), "open a packet socket"));
    try {
      if (!BARE_IP_TYPES.includes(this.ask(name, SIOCGIFHWADDR).readUInt16LE()))
        throw new Error(`${name} is not a tunnel for bare IP`);
      if (!(this.ask(name, SIOCGIFFLAGS).readUInt16LE() & IFF_UP)) throw new Error(`${name} is down`);
      // Bound to one protocol, the socket does not see what it sends.
      const address = Buffer.alloc(20);
      address.writeUInt16LE(AF_PACKET, 0);
      address.writeUInt16BE(IPV4, 2);
      this.ask(name, SIOCGIFINDEX).copy(address, 4, 0, 4);
      checked(libc().bind(this.fd, address, address.length), `attach ${name}`);
    } catch (error) {
      closeSync(this.fd);
      throw error;
    }
    this.poll = koffi.node.poll(this.fd, { readable: true }, () => this.read());
  }

  /** False if the kernel refused the packet. */
  send(packet: Buffer): boolean {
    return this.isOpen && libc().write(this.fd, packet, packet.length) >= 0;
  }

  close(): void {
    if (!this.isOpen) return;
    this.isOpen = false;
    this.poll.close();
    closeSync(this.fd);
  }

  private ask(name: string, question: number): Buffer {
    const request = Buffer.alloc(40);
    request.write(name, 0, 15);
    checked(libc().ioctl(this.fd, question, request), `find ${name}`);
    return request.subarray(16);
  }

  private read(): void {
    for (let count = 0; this.isOpen && count < BATCH_PACKETS; count++) {
      const bytes = libc().read(this.fd, scratch, scratch.length);
      if (bytes >= 0) {
        this.listener.packet(scratch.subarray(0, bytes));
        continue;
      }
      if (lastError() === "EAGAIN") return;
      this.close();
      this.listener.lost();
    }
  }
}
