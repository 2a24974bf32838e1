import { closeSync, constants, openSync } from "node:fs";
import koffi from "koffi";
import { checked, cInt, lastError, libc } from "./libc.js";
import type { NetworkNamespace } from "./namespace.js";

const [TUNSETIFF, TUNSETPERSIST, TUNSETCARRIER] = [0x400454ca, 0x400454cb, 0x400454e2];
const TAP_WITHOUT_PACKET_INFO = 0x0002 | 0x1000;

// After a full batch, reading rests. A program that floods one interface then fills only that interface's queue in
// the kernel, and cannot keep the reader from its other interfaces.
const BATCH_FRAMES = 64;
const REST_MS = 4;

const scratch: Buffer = Buffer.alloc(65536);

export interface TapListener {
  frames(frames: Buffer[]): void;
  /** The interface was deleted from inside its namespace. */
  lost(): void;
}

/** An Ethernet interface whose other end is this process. It keeps its addresses while no process has it open. */
export class TapInterface {
  private readonly fd: number;
  private readonly poll: ReturnType<typeof koffi.node.poll>;
  private rest: NodeJS.Timeout | undefined;
  private open = true;
  private paused = false;

  constructor(
    namespace: NetworkNamespace,
    name: string,
    private readonly listener: TapListener,
  ) {
    this.fd = namespace.within(() => openSync("/dev/net/tun", constants.O_RDWR | constants.O_NONBLOCK));
    try {
      const request = Buffer.alloc(40);
      request.write(name);
      request.writeUInt16LE(TAP_WITHOUT_PACKET_INFO, 16);
      checked(libc().ioctl(this.fd, TUNSETIFF, request), `create ${name}`);
      checked(libc().ioctlValue(this.fd, TUNSETPERSIST, 1), `make ${name} persistent`);
    } catch (error) {
      closeSync(this.fd);
      throw error;
    }
    this.setCarrier(false);
    this.poll = koffi.node.poll(this.fd, { readable: true }, () => this.read());
  }

  /** Fails only if the interface is gone, which the listener hears of. */
  setCarrier(up: boolean): void {
    if (this.open) libc().ioctl(this.fd, TUNSETCARRIER, cInt(up ? 1 : 0));
  }

  /** False if the kernel refused the frame, as it does while the interface is down. */
  write(...parts: readonly Buffer[]): boolean {
    let bytes = 0;
    for (const part of parts) {
      scratch.set(part, bytes);
      bytes += part.length;
    }
    return this.open && libc().write(this.fd, scratch, bytes) >= 0;
  }

  /** While it is paused, frames wait in the kernel's queue of the interface. */
  setPaused(paused: boolean): void {
    if (paused === this.paused) return;
    this.paused = paused;
    this.watch();
  }

  close(): void {
    if (!this.open) return;
    this.open = false;
    clearTimeout(this.rest);
    this.poll.close();
    closeSync(this.fd);
  }

  private watch(): void {
    if (!this.open) return;
    if (this.paused || this.rest) this.poll.stop();
    else this.poll.start({ readable: true }, () => this.read());
  }

  private read(): void {
    const frames: Buffer[] = [];
    while (this.open && frames.length < BATCH_FRAMES) {
      const bytes = libc().read(this.fd, scratch, scratch.length);
      if (bytes >= 0) {
        frames.push(Buffer.from(scratch.subarray(0, bytes)));
        continue;
      }
      if (lastError() === "EAGAIN") break;
      this.close();
      this.listener.lost();
    }
    if (frames.length === BATCH_FRAMES) {
      this.rest = setTimeout(() => {
        this.rest = undefined;
        this.watch();
      }, REST_MS);
      this.watch();
    }
    if (frames.length > 0) this.listener.frames(frames);
  }
}
