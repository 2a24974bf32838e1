import koffi from "koffi";
import { checked, libc } from "./libc.js";
import type { NetworkNamespace } from "./namespace.js";
import { receiveDrops, sizeReceiveBuffer } from "./receive-buffer.js";
import { openSocket, socketAddress } from "./sockets.js";

const RECEIVE_BUFFER_BYTES = 4 * 1024 * 1024;

// Waking for each datagram costs more than handling it, so a busy socket is emptied by a timer instead.
const REST_MS = 1;
const BATCH_DATAGRAMS = 512;

const scratch: Buffer = Buffer.alloc(65536);

/** Both ends use the same port. */
export interface UdpEnds {
  readonly ownIp: string;
  readonly peerIp: string;
  readonly port: number;
}

/** One end of a UDP tunnel, inside another network namespace than the process's own. It lasts as long as the process. */
export class UdpTunnel {
  private readonly fd: number;
  private readonly peer: Buffer;
  private readonly poll: ReturnType<typeof koffi.node.poll>;
  private unsent = 0;

  constructor(
    namespace: NetworkNamespace,
    { ownIp, peerIp, port }: UdpEnds,
    private readonly receive: (datagram: Buffer) => void,
  ) {
    this.fd = openSocket(namespace, "udp");
    this.peer = socketAddress(peerIp, port);
    const address = socketAddress(ownIp, port);
    checked(libc().bind(this.fd, address, address.length), `bind UDP ${ownIp}:${port}`);
    sizeReceiveBuffer(this.fd, RECEIVE_BUFFER_BYTES);
    this.poll = koffi.node.poll(this.fd, { readable: true }, this.wake);
  }

  send(parts: readonly Buffer[]): void {
    let bytes = 0;
    for (const part of parts) bytes += part.copy(scratch, bytes);
    if (libc().sendto(this.fd, scratch, bytes, 0, this.peer, this.peer.length) < 0) this.unsent++;
  }

  /** Datagrams that the kernel dropped or refused, because this process or the peer fell behind. */
  overruns(): number {
    return receiveDrops(this.fd) + this.unsent;
  }

  private readonly wake = (): void => {
    if (this.drain() === 0) return;
    this.poll.stop();
    setTimeout(this.rested, REST_MS);
  };

  private readonly rested = (): void => {
    if (this.drain() > 0) setTimeout(this.rested, REST_MS);
    else this.poll.start({ readable: true }, this.wake);
  };

  private drain(): number {
    let count = 0;
    for (; count < BATCH_DATAGRAMS; count++) {
      const bytes = libc().read(this.fd, scratch, scratch.length);
      if (bytes < 0) break;
      const datagram = Buffer.allocUnsafe(bytes);
      scratch.copy(datagram, 0, 0, bytes);
      this.receive(datagram);
    }
    return count;
  }
}
