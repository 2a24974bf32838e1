import { type ReorderCommand, ReorderOp, SEQUENCE_SPACE } from "./data.js";
import { WireError } from "./wire.js";

const WINDOW = SEQUENCE_SPACE / 2;
/** The adapter may repeat a sequence number, so the window alone does not bound what is held. */
const MAX_HELD_PACKETS = 2 * WINDOW;

/** One of the 16 queues in which the host holds packets until the adapter says that they are in order. */
export class ReorderQueue<Packet> {
  private windowStart = 0;
  private readonly held = new Map<number, Packet[]>();
  private heldPackets = 0;

  constructor(private readonly deliver: (packet: Packet) => void) {}

  /** Throws if adapter and host disagree about the window, which only a reset of the adapter mends. */
  apply({ op, sequence }: Pick<ReorderCommand, "op" | "sequence">, packet: Packet): void {
    const distance = (sequence - this.windowStart + SEQUENCE_SPACE) % SEQUENCE_SPACE;
    switch (op) {
      case ReorderOp.reset:
        this.advance(SEQUENCE_SPACE);
        this.windowStart = 0;
        return;
      case ReorderOp.packet:
        if (distance >= WINDOW) throw new WireError(`packet ${sequence} is outside the window at ${this.windowStart}`);
        this.hold(sequence, packet);
        return;
      case ReorderOp.window:
        this.advance(distance);
        return;
      default:
        this.advance(distance + 1);
        this.deliver(packet);
    }
  }

  private hold(sequence: number, packet: Packet): void {
    if (this.heldPackets === MAX_HELD_PACKETS) throw new WireError(`${MAX_HELD_PACKETS} packets are held already`);
    const sameNumber = this.held.get(sequence);
    if (sameNumber) sameNumber.push(packet);
    else this.held.set(sequence, [packet]);
    this.heldPackets++;
  }

  /** Moves the window on, and delivers what it leaves behind. */
  private advance(distance: number): void {
    for (let step = 0; step < distance && this.heldPackets > 0; step++) {
      const sequence = (this.windowStart + step) % SEQUENCE_SPACE;
      const packets = this.held.get(sequence);
      if (!packets) continue;
      this.held.delete(sequence);
      this.heldPackets -= packets.length;
      for (const packet of packets) this.deliver(packet);
    }
    this.windowStart = (this.windowStart + distance) % SEQUENCE_SPACE;
  }
}
