import {
  Barker,
  type BusProfile,
  type ControlMessage,
  decodeControl,
  decodeExtendedData,
  decodeMessage,
  type ExtendedData,
  type Payload,
  PayloadType,
  type ReorderCommand,
  ReorderOp,
  ReorderQueue,
  WireError,
} from "#libs/i2400m";
import { type Journal, Level } from "../journal.js";
import type { TransferCounter } from "./statistics.js";

/** For all 16 queues together: nearly three full windows of the largest packets. */
const MAX_HELD_BYTES = 4 * 1024 * 1024;

export interface ReceiveListener {
  packet(packet: Buffer): void;
  control(message: ControlMessage, bytes: Buffer): void;
  trace(bytes: Buffer): void;
  drop(reason: string): void;
  malformed(): void;
  /** A reorder queue has lost step with the adapter. */
  inconsistent(why: string): void;
}

/** Takes the adapter's messages apart, and puts their packets in order. */
export class ReceivePath {
  /** While it is off, a packet is delivered at once even if it asks for a queue. */
  reorders = true;
  private readonly queues = new Map<number, ReorderQueue<ExtendedData>>();
  private heldBytes = 0;
  private heldPackets = 0;
  private pinnedBytes = 0;
  private lastPinned: ArrayBufferLike | undefined;
  private closed = false;

  constructor(
    private readonly profile: BusProfile,
    private readonly listener: ReceiveListener,
    private readonly counter: TransferCounter,
    private readonly journal: Journal,
  ) {}

  receive(message: Buffer): void {
    const payloads = this.parsed(() => decodeMessage(message, Barker.deviceMessage, this.profile));
    if (!payloads) return;
    this.counter.count(payloads.length, message.length);
    if (this.journal.wants("rx", Level.packets))
      this.journal.note("rx", Level.packets, `${payloads.length} payloads in ${message.length} bytes`);
    for (const payload of payloads) if (!this.closed) this.dispatch(payload);
  }

  /** Drops what is held. */
  close(): void {
    this.closed = true;
    const none = { reorder: undefined, isIpv4: false, packet: Buffer.alloc(0) };
    for (const queue of this.queues.values()) queue.apply({ op: ReorderOp.reset, sequence: 0 }, none);
  }

  private dispatch({ type, bytes }: Payload): void {
    if (type === PayloadType.extendedData) {
      const data = this.parsed(() => decodeExtendedData(bytes));
      if (data?.reorder && this.reorders) this.enqueue(data.reorder, data);
      else if (data && (!data.reorder || data.reorder.op & ReorderOp.packet)) this.deliver(data);
    } else if (type === PayloadType.data) {
      this.listener.packet(bytes);
    } else if (type === PayloadType.control) {
      const message = this.parsed(() => decodeControl(bytes));
      if (message) this.listener.control(message, bytes);
    } else if (type === PayloadType.trace) {
      if (this.parsed(() => decodeControl(bytes))) this.listener.trace(bytes);
    }
  }

  private enqueue(command: ReorderCommand, data: ExtendedData): void {
    const queue = this.queues.get(command.queue) ?? this.openQueue(command.queue);
    try {
      if (command.op !== ReorderOp.packet) {
        queue.apply(command, data);
        return;
      }
      if (this.heldBytes + data.packet.length > MAX_HELD_BYTES)
        throw new WireError(`${this.heldBytes} bytes are held already`);
      queue.apply(command, this.toHold(data));
      this.heldBytes += data.packet.length;
      this.heldPackets++;
    } catch (error) {
      if (!(error instanceof WireError)) throw error;
      this.listener.drop("reorder_error");
      for (const line of queue.history()) this.journal.note("rx", Level.always, `queue ${command.queue}: ${line}`);
      this.listener.inconsistent(`in reorder queue ${command.queue}, ${error.message}`);
    }
  }

  /** A held packet keeps the whole transfer that it came in alive, so once that could be much memory, it is copied. */
  private toHold(data: ExtendedData): ExtendedData {
    const memory = data.packet.buffer;
    if (this.heldPackets === 0) this.pinnedBytes = 0;
    if (memory !== this.lastPinned) this.pinnedBytes += memory.byteLength;
    this.lastPinned = memory;
    return this.pinnedBytes > MAX_HELD_BYTES ? { ...data, packet: Buffer.from(data.packet) } : data;
  }

  private openQueue(number: number): ReorderQueue<ExtendedData> {
    const queue = new ReorderQueue<ExtendedData>((data) => {
      if (data.reorder?.op === ReorderOp.packet) {
        this.heldBytes -= data.packet.length;
        this.heldPackets--;
      }
      this.deliver(data);
    });
    this.queues.set(number, queue);
    return queue;
  }

  private deliver({ isIpv4, packet }: ExtendedData): void {
    if (this.closed) this.listener.drop("adapter_reset");
    else if (isIpv4) this.listener.packet(packet);
    else this.listener.drop("not_ipv4");
  }

  private parsed<T>(decode: () => T): T | undefined {
    try {
      return decode();
    } catch (error) {
      if (!(error instanceof WireError)) throw error;
      this.journal.note("rx", Level.events, error.message);
      this.listener.drop("malformed");
      this.listener.malformed();
      return undefined;
    }
  }
}
