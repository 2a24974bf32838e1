import { Barker, encodeOutboundData, MessageWriter, PayloadType } from "#libs/i2400m";
import { AIR_MTU } from "#libs/radio";
import { type Journal, Level } from "../journal.js";
import type { Link } from "./link.js";
import type { NetworkPort } from "./network-port.js";
import type { TransferCounter } from "./statistics.js";

const PAUSE_BYTES = 64 * 1024;
/** Leaves room for the batch that an interface has already read when it is paused. */
const MAX_QUEUED_BYTES = 256 * 1024;

/** Packs packets into messages as fast as the bus takes them. Control messages go ahead of those that wait. */
export class TransmitPath {
  private readonly writer: MessageWriter;
  private readonly queue: Buffer[] = [];
  private queuedBytes = 0;
  private held = false;
  private closed = false;

  constructor(
    private readonly link: Link,
    private readonly port: NetworkPort,
    counter: TransferCounter,
    journal: Journal,
  ) {
    const send = (message: Buffer, payloads: number): void => {
      if (this.closed) return;
      counter.count(payloads, message.length);
      if (journal.wants("tx", Level.packets))
        journal.note("tx", Level.packets, `${payloads} payloads in ${message.length} bytes`);
      link.write(message);
    };
    this.writer = new MessageWriter(Barker.hostMessage, send, link.profile);
  }

  control(bytes: Buffer): void {
    this.writer.add({ type: PayloadType.control, bytes });
  }

  packet(packet: Buffer): void {
    if (packet.length > AIR_MTU) {
      this.port.drop("too_large");
    } else if (this.queuedBytes + packet.length > MAX_QUEUED_BYTES) {
      this.port.drop("tx_queue_full");
    } else {
      this.queue.push(packet);
      this.queuedBytes += packet.length;
      this.pump();
    }
  }

  /** Packets wait while the adapter wakes. */
  hold(held: boolean): void {
    this.held = held;
    this.pump();
  }

  pump(): void {
    while (!this.held && !this.link.bus.isCongested) {
      const packet = this.queue.shift();
      if (!packet) break;
      this.queuedBytes -= packet.length;
      this.writer.add(encodeOutboundData(packet));
    }
    if (!this.closed) this.port.setPaused(this.queuedBytes >= PAUSE_BYTES);
  }

  discard(reason: string): void {
    for (const _ of this.queue.splice(0)) this.port.drop(reason);
    this.queuedBytes = 0;
    this.pump();
  }

  close(): void {
    this.discard("adapter_reset");
    this.writer.flush();
    this.closed = true;
  }
}
