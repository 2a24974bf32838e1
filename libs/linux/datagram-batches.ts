import koffi from "koffi";
import { libc } from "./libc.js";

/** A datagram on a link with Ethernet's usual MTU fits. */
const SLOT_BYTES = 1536;
const SLOTS = 64;
/** A smaller one is copied out of its slab, or a queue of them could keep a whole slab alive for each. */
const MIN_SHARING_BYTES = 768;
const MSG_TRUNC = 0x20;

/** An array of struct mmsghdr, each with one struct iovec. In both, every field takes the room of a pointer. */
class MessageHeaders {
  private readonly stride = koffi.sizeof("void *") / 4;
  private readonly headers = new Uint32Array(8 * SLOTS * this.stride);
  private readonly vectors = new Uint32Array(2 * SLOTS * this.stride);

  /** `peer` is the address of each message, and must be kept from the garbage collector. */
  constructor(peer?: Buffer) {
    const vectors = addressOf(this.vectors);
    for (let slot = 0; slot < SLOTS; slot++) {
      this.set(this.headers, 8 * slot, peer ? addressOf(peer) : 0);
      this.set(this.headers, 8 * slot + 1, peer?.length ?? 0);
      this.set(this.headers, 8 * slot + 2, vectors + 8 * slot * this.stride);
      this.set(this.headers, 8 * slot + 3, 1);
    }
  }

  from(slot: number): Uint32Array {
    return slot === 0 ? this.headers : this.headers.subarray(8 * slot * this.stride);
  }

  point(slot: number, address: number, bytes: number): void {
    this.set(this.vectors, 2 * slot, address);
    this.set(this.vectors, 2 * slot + 1, bytes);
  }

  /** Undefined if the datagram did not fit. */
  receivedBytes(slot: number): number | undefined {
    const { headers, stride } = this;
    return (headers[(8 * slot + 6) * stride] ?? 0) & MSG_TRUNC ? undefined : headers[(8 * slot + 7) * stride];
  }

  private set(words: Uint32Array, field: number, value: number): void {
    words[field * this.stride] = value;
    if (this.stride > 1) words[field * this.stride + 1] = value / 2 ** 32;
  }
}

/** The garbage collector never moves the memory of an ArrayBuffer, and asking for `buffer` gives any array one. */
function addressOf({ buffer, byteOffset }: Uint8Array | Uint32Array): number {
  return Number(koffi.address(buffer)) + byteOffset;
}

/** Reads a non-blocking socket with one system call for many datagrams, straight into the memory in which they stay. */
export class BatchReader {
  /** Datagrams that were too long. */
  truncated = 0;
  private readonly headers = new MessageHeaders();
  private slab: Buffer = Buffer.alloc(0);
  private nextSlot = SLOTS;

  constructor(
    private readonly fd: number,
    private readonly receive: (datagram: Buffer) => void,
  ) {}

  /** Stops when none is waiting, or soon after `most`. Returns how many it read. */
  drain(most: number): number {
    for (let total = 0; ; ) {
      if (this.nextSlot === SLOTS) this.renew();
      const { slab, headers, nextSlot: first } = this;
      const count = Math.max(0, libc().recvmmsg(this.fd, headers.from(first), SLOTS - first, 0, null));
      this.nextSlot += count;
      for (let slot = first; slot < first + count; slot++) {
        const bytes = headers.receivedBytes(slot);
        const datagram = slab.subarray(slot * SLOT_BYTES, slot * SLOT_BYTES + (bytes ?? 0));
        if (bytes === undefined) this.truncated++;
        else this.receive(bytes < MIN_SHARING_BYTES ? Buffer.from(datagram) : datagram);
      }
      total += count;
      if (this.nextSlot < SLOTS || total >= most) return total;
    }
  }

  private renew(): void {
    this.slab = Buffer.allocUnsafeSlow(SLOTS * SLOT_BYTES);
    const start = addressOf(this.slab);
    for (let slot = 0; slot < SLOTS; slot++) this.headers.point(slot, start + slot * SLOT_BYTES, SLOT_BYTES);
    this.nextSlot = 0;
  }
}

/** Gathers the datagrams for one peer, and sends them with one system call. */
export class BatchWriter {
  /** Datagrams that were too long, or that the kernel refused. */
  unsent = 0;
  private readonly memory = Buffer.allocUnsafeSlow(SLOTS * SLOT_BYTES);
  private readonly start = addressOf(this.memory);
  private readonly headers: MessageHeaders;
  private count = 0;
  private usedBytes = 0;

  constructor(
    private readonly fd: number,
    private readonly peer: Buffer,
  ) {
    this.headers = new MessageHeaders(this.peer);
  }

  /** The parts are copied before it returns. */
  add(parts: readonly Buffer[]): void {
    let bytes = 0;
    for (const part of parts) bytes += part.length;
    if (bytes > SLOT_BYTES) {
      this.unsent++;
      return;
    }
    this.headers.point(this.count++, this.start + this.usedBytes, bytes);
    for (const part of parts) {
      this.memory.set(part, this.usedBytes);
      this.usedBytes += part.length;
    }
    if (this.count === SLOTS) this.flush();
  }

  flush(): void {
    // The call stops at a datagram that is refused, and fails only if that is the first.
    for (let next = 0; next < this.count; ) {
      const sent = libc().sendmmsg(this.fd, this.headers.from(next), this.count - next, 0);
      if (sent <= 0) this.unsent++;
      next += Math.max(1, sent);
    }
    this.count = 0;
    this.usedBytes = 0;
  }
}
