import koffi from "koffi";
import { BatchReader, BatchWriter } from "./datagram-batches.js";
import { checked, cInt, libc } from "./libc.js";
import type { NetworkNamespace } from "./namespace.js";
import { receiveDrops, sizeReceiveBuffer } from "./receive-buffer.js";
import { openSocket, socketAddress } from "./sockets.js";

const RECEIVE_BUFFER_BYTES = 4 * 1024 * 1024;
const [SOL_SOCKET, SO_NO_CHECK, SO_BINDTODEVICE] = [1, 11, 25];

// Waking for each datagram costs more than handling it, so a busy socket is emptied by a timer instead.
const REST_MS = 1;
const BATCH_DATAGRAMS = 512;
/** From this many datagrams in each rest, on average, nothing else wakes the thread during a rest either. */
const BUSY_DATAGRAMS = 8;
const AVERAGED_RESTS = 16;

const never = new Int32Array(new SharedArrayBuffer(4));

/** Both ends use the same port. */
export interface UdpEnds {
  readonly ownIp: string;
  readonly peerIp: string;
  readonly port: number;
  /** Further interfaces that lead to the peer, for sending alone. */
  readonly moreLanes?: readonly string[];
}

/** One end of a UDP tunnel, inside another network namespace than the process's own. It lasts as long as the process. */
export class UdpTunnel {
  private readonly fd: number;
  private readonly reader: BatchReader;
  private readonly lanes: readonly BatchWriter[];
  private readonly poll: ReturnType<typeof koffi.node.poll>;
  private isFlushDue = false;
  private datagramsPerRest = 0;
  private restedInMs = 0;

  constructor(
    namespace: NetworkNamespace,
    { ownIp, peerIp, port, moreLanes = [] }: UdpEnds,
    receive: (datagram: Buffer) => void,
  ) {
    const open = (ownPort: number, device = ""): number => {
      const [fd, address, name] = [openSocket(namespace, "udp"), socketAddress(ownIp, ownPort), Buffer.from(device)];
      // A veth leaves checksums unfinished, and the switch would drop those. A tunnel needs none.
      checked(libc().setsockopt(fd, SOL_SOCKET, SO_NO_CHECK, cInt(1), 4), "turn checksums off");
      if (device) checked(libc().setsockopt(fd, SOL_SOCKET, SO_BINDTODEVICE, name, name.length), `send by ${device}`);
      checked(libc().bind(fd, address, address.length), `bind UDP ${ownIp}:${ownPort}`);
      return fd;
    };
    this.fd = open(port);
    sizeReceiveBuffer(this.fd, RECEIVE_BUFFER_BYTES);
    this.reader = new BatchReader(this.fd, receive);
    const peer = socketAddress(peerIp, port);
    this.lanes = [this.fd, ...moreLanes.map((device) => open(0, device))].map((fd) => new BatchWriter(fd, peer));
    this.poll = koffi.node.poll(this.fd, { readable: true }, this.wake);
  }

  /** It leaves in this turn of the event loop. Datagrams with the same `stream` keep their order. */
  send(parts: readonly Buffer[], stream = 0): void {
    // The keys of one direction's flows often have the same low bits.
    this.lanes[(Math.imul(stream, 0x9e3779b1) >>> 16) % this.lanes.length]?.add(parts);
    if (this.isFlushDue) return;
    this.isFlushDue = true;
    setImmediate(this.flush);
  }

  /** Datagrams that the kernel dropped or refused, because this process or the peer fell behind. */
  overruns(): number {
    return receiveDrops(this.fd) + this.reader.truncated + this.lanes.reduce((sum, { unsent }) => sum + unsent, 0);
  }

  private readonly flush = (): void => {
    this.isFlushDue = false;
    for (const lane of this.lanes) lane.flush();
  };

  private readonly wake = (): void => {
    if (this.reader.drain(BATCH_DATAGRAMS) === 0) return;
    this.poll.stop();
    setTimeout(this.rested, REST_MS);
  };

  private readonly rested = (): void => {
    this.restedInMs = Math.floor(timersMs());
    const count = this.reader.drain(BATCH_DATAGRAMS);
    this.datagramsPerRest += (count - this.datagramsPerRest) / AVERAGED_RESTS;
    if (this.datagramsPerRest >= BUSY_DATAGRAMS) setImmediate(this.sleepThroughRest);
    else if (count > 0) setTimeout(this.rested, REST_MS);
    else this.poll.start({ readable: true }, this.wake);
  };

  /**
   * Blocks until the next timers can be due. What comes on other sockets meanwhile is then handled together, where each
   * message would have cost its sender and this thread a switch of tasks.
   */
  private readonly sleepThroughRest = (): void => {
    this.flush();
    const leftMs = this.restedInMs + REST_MS - timersMs();
    if (leftMs > 0) Atomics.wait(never, 0, 0, leftMs);
    this.rested();
  };
}

/** On the clock by whose whole milliseconds the event loop's timers go. */
function timersMs(): number {
  const [seconds, nanoseconds] = process.hrtime();
  return 1000 * seconds + nanoseconds / 1e6;
}
