import {
  encodeExtendedData,
  type OutgoingPayload,
  PayloadType,
  REORDER_WINDOW,
  type ReorderCommand,
  ReorderOp,
  ReorderQueue,
  SEQUENCE_SPACE,
  sequenceDistance,
  WireError,
} from "#libs/i2400m";

const NO_PACKET: Buffer = Buffer.alloc(0);

/** Hands what comes from the air to the host, in the format that the host asked for. */
export class Downlink {
  extendedFormat = false;
  hostReorders = false;
  /** Where the window of each queue in use begins, for the air. */
  private readonly windowStarts = new Map<number, number>();
  /** How far each window has moved since the host last had room to hear of it. */
  private readonly owed = new Map<number, number>();
  private readonly ownQueues = new Map<number, ReorderQueue<Buffer>>();

  constructor(
    private readonly send: (payload: OutgoingPayload) => void,
    private readonly isCongested: () => boolean,
  ) {}

  /** False if the packet was dropped. Its move of the window is never dropped, only put off. */
  receive(packet: Buffer, order: ReorderCommand | undefined): boolean {
    const congested = this.isCongested();
    if (!congested) {
      this.settle();
      if (order) this.apply(order, packet);
      else this.deliver(packet);
    }
    if (order && order.op !== ReorderOp.packet) this.follow(order, congested);
    return !congested || packet.length === 0;
  }

  /** Tells the host of the window moves that were put off. */
  settle(): void {
    if (this.owed.size === 0) return;
    for (const [queue, distance] of this.owed) {
      // A long move could lap the sequence space, and so pass over packets that are held.
      if (distance >= REORDER_WINDOW) this.apply({ op: ReorderOp.reset, queue, sequence: 0 }, NO_PACKET);
      this.apply({ op: ReorderOp.window, queue, sequence: this.windowStarts.get(queue) ?? 0 }, NO_PACKET);
    }
    this.owed.clear();
  }

  /** When the link ends, no gap will be filled any more. */
  releaseAll(): void {
    for (const queue of this.windowStarts.keys()) this.receive(NO_PACKET, { op: ReorderOp.reset, queue, sequence: 0 });
    this.windowStarts.clear();
  }

  private follow({ op, queue, sequence }: ReorderCommand, putOff: boolean): void {
    const isReset = op === ReorderOp.reset;
    const step = op === ReorderOp.packetAndWindow ? 1 : 0;
    if (putOff) {
      const distance = isReset ? SEQUENCE_SPACE : sequenceDistance(this.windowStarts.get(queue) ?? 0, sequence) + step;
      this.owed.set(queue, (this.owed.get(queue) ?? 0) + distance);
    }
    this.windowStarts.set(queue, isReset ? 0 : (sequence + step) % SEQUENCE_SPACE);
  }

  private apply(order: ReorderCommand, packet: Buffer): void {
    if (this.extendedFormat && this.hostReorders) {
      this.send(encodeExtendedData(order, packet));
      return;
    }
    const queue = this.ownQueues.get(order.queue) ?? new ReorderQueue<Buffer>((inOrder) => this.deliver(inOrder));
    this.ownQueues.set(order.queue, queue);
    try {
      queue.apply(order, packet);
    } catch (error) {
      if (!(error instanceof WireError)) throw error;
      this.deliver(packet);
    }
  }

  private deliver(packet: Buffer): void {
    this.send(this.extendedFormat ? encodeExtendedData(undefined, packet) : { type: PayloadType.data, bytes: packet });
  }
}
