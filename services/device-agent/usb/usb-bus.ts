import { type Clock, Inbox, sleep, type Turns } from "#libs/clock";
import { Barker, decodeBarker, encodeBarker, type Family, type UsbRole } from "#libs/i2400m";
import { causeOf } from "#libs/rpc";
import type { AdapterBus, BusListener } from "../driver/bus.js";
import { UsbHandle } from "./handle.js";
import { Errno, errnoOf, type UsbDevice } from "./library.js";

const BULK_TIMEOUT_MS = 200;
const STALL_PAUSE_MS = 10;
const NOTIFICATION_BYTES = 256;
/** Linux grows its reads to this size as they overflow. Starting there, no message can. */
const READ_BYTES = 64 * 1024 - 8;
const MAX_EMPTY_READS = 16;
const CONGESTED_BYTES = 32 * 1024;

export interface UsbBusParts {
  readonly port: string;
  readonly family: Family;
  readonly clock: Clock;
  readonly turns: Turns;
  find(): UsbDevice | string;
}

function whyNotOpen(port: string, error: unknown): string {
  const adapter = `the adapter at USB port ${port}`;
  if (errnoOf(error) === Errno.access) return `${adapter} is closed to this user; install airslice's udev rule`;
  if (errnoOf(error) === Errno.busy) return `${adapter} is in use; end the other program that has it`;
  return `${adapter} cannot be opened: ${causeOf(error)}`;
}

/** An adapter on USB. It retries what fails, and leaves it to the listener's error budget to say when that is enough. */
export class UsbBus implements AdapterBus {
  private handle: UsbHandle | undefined;
  private isOpen = true;
  private queuedBytes = 0;
  private readonly outbox: Inbox<Buffer>;
  private readonly readBuffer = Buffer.allocUnsafe(READ_BYTES);

  constructor(
    private readonly parts: UsbBusParts,
    private readonly listener: BusListener,
  ) {
    this.outbox = new Inbox(parts.clock, Number.POSITIVE_INFINITY);
    parts.turns.run(() => this.serve()).catch((error) => this.end(whyNotOpen(parts.port, error)));
  }

  get isCongested(): boolean {
    return this.queuedBytes >= CONGESTED_BYTES;
  }

  write(bytes: Buffer): void {
    this.queuedBytes += bytes.length;
    this.outbox.put(bytes);
  }

  coldReset(): void {
    void this.send("coldReset", encodeBarker(Barker.coldReset));
  }

  reset(): void {
    this.close();
  }

  close(): void {
    this.isOpen = false;
    this.outbox.fail(new Error("the bus is closed"));
  }

  /** Has the port from opening the device until it is reset and closed. */
  private async serve(): Promise<void> {
    if (!this.isOpen) return;
    const device = this.parts.find();
    if (typeof device === "string") return this.end(device);
    const handle = new UsbHandle(device, this.parts.family);
    this.handle = handle;
    try {
      await Promise.race([this.receive(), this.transmit()]);
    } finally {
      this.handle = undefined;
      await handle.close();
    }
  }

  private end(why: string): void {
    if (!this.isOpen) return;
    this.close();
    this.listener.closed(why);
  }

  private async transmit(): Promise<void> {
    for (;;) {
      const bytes = await this.outbox.take().catch(() => undefined);
      if (!bytes) return;
      await this.send("bulkOut", bytes);
      const wasCongested = this.isCongested;
      this.queuedBytes -= bytes.length;
      if (this.isOpen && wasCongested && !this.isCongested) this.listener.drained();
    }
  }

  /** Goes on from where a failed write stopped, so that no byte is sent twice. */
  private async send(role: UsbRole, bytes: Buffer): Promise<void> {
    for (let sent = 0; sent < bytes.length && this.isOpen && this.handle; ) {
      const { error, actual } = await this.handle.transfer(role, bytes.subarray(sent), BULK_TIMEOUT_MS);
      sent += actual;
      if (error) await this.recover(role, error);
    }
  }

  /** Barkers and boot replies come as notifications. One of zeros says that a message waits on the bulk endpoint. */
  private async receive(): Promise<void> {
    while (this.isOpen && this.handle) {
      let bytes = await this.read("notification", NOTIFICATION_BYTES, 0);
      if (decodeBarker(bytes.subarray(0, 16)) === 0) bytes = await this.read("bulkIn", READ_BYTES, BULK_TIMEOUT_MS);
      if (this.isOpen && bytes.length > 0) this.listener.received(bytes);
    }
  }

  /** Skips empty packets. It is empty itself only if nothing came in time, or the bus has closed. */
  private async read(role: UsbRole, limit: number, timeoutMs: number): Promise<Buffer> {
    let [length, empties] = [0, 0];
    while (this.isOpen && this.handle) {
      const { error, actual } = await this.handle.transfer(role, this.readBuffer.subarray(length, limit), timeoutMs);
      length += actual;
      // A message that fills its last packet has no short one to end it, and ends with the timeout.
      if (errnoOf(error) === Errno.timedOut || (!error && length > 0)) break;
      if (error) await this.recover(role, error);
      else if (++empties % MAX_EMPTY_READS === 0 && this.isOpen)
        this.listener.erred("transfer", `${role}: only empty packets`);
      if (length === limit) break;
    }
    return Buffer.from(this.readBuffer.subarray(0, length));
  }

  private async recover(role: UsbRole, error: unknown): Promise<void> {
    const errno = errnoOf(error);
    if (errno === Errno.transferNoDevice || errno === Errno.noDevice)
      this.end(`the adapter has left USB port ${this.parts.port}`);
    if (!this.isOpen) return;
    this.listener.erred(errno === Errno.stall ? "stall" : "transfer", `${role}: ${causeOf(error)}`);
    if (errno !== Errno.stall || !this.isOpen) return;
    // If this fails, so does the next transfer.
    await this.handle?.clearHalt(role);
    await sleep(this.parts.clock, STALL_PAUSE_MS);
  }
}
