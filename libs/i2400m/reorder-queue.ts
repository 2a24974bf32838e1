import { type ReorderCommand, ReorderOp, SEQUENCE_SPACE } from "./data.js";
import { WireError } from "./wire.js";

export const REORDER_WINDOW: number = SEQUENCE_SPACE / 2;
/** The adapter may repeat a sequence number, so the window alone does not bound what is held. */
const MAX_HELD_PACKETS = 2 * REORDER_WINDOW;
const LOG_ENTRIES = 32;
const LOG_FIELDS = 4;

/** How far `sequence` is ahead of a window that begins at `start`. */
export function sequenceDistance(start: number, sequence: number): number {
  return (sequence - start + SEQUENCE_SPACE) % SEQUENCE_SPACE;
}

/** One of the 16 queues in which the host holds packets until the adapter says that they are in order. */
export class ReorderQueue<Packet> {
  private windowStart = 0;
  private readonly held = new Map<number, Packet[]>();
  private heldPackets = 0;
  /** A ring of plain numbers, because every packet is logged and the log is hardly ever read. */
  private readonly log = new Uint16Array(LOG_ENTRIES * LOG_FIELDS);
  private operations = 0;

  constructor(private readonly deliver: (packet: Packet) => void) {}

  /** Throws if adapter and host disagree about the window, which only a reset of the adapter mends. */
  apply({ op, sequence }: Pick<ReorderCommand, "op" | "sequence">, packet: Packet): void {
    const at = (this.operations++ % LOG_ENTRIES) * LOG_FIELDS;
    this.log[at] = op;
    this.log[at + 1] = sequence;
    this.log[at + 2] = this.windowStart;
    this.log[at + 3] = this.heldPackets;

    const distance = sequenceDistance(this.windowStart, sequence);
    switch (op) {
      case ReorderOp.reset:
        this.advance(SEQUENCE_SPACE);
        this.windowStart = 0;
        return;
      case ReorderOp.packet:
        if (distance >= REORDER_WINDOW) {
          throw new WireError(`packet ${sequence} is outside the window at ${this.windowStart}`);
        }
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

  /** The last 32 operations, oldest first, each with the state that it met. */
  history(): string[] {
    const kept = Math.min(this.operations, LOG_ENTRIES);
    return Array.from({ length: kept }, (_, index) => {
      const at = ((this.operations - kept + index) % LOG_ENTRIES) * LOG_FIELDS;
      const [op = 0, sequence, windowStart, held] = this.log.subarray(at, at + LOG_FIELDS);
      return `${Object.keys(ReorderOp)[op]} ${sequence}, window at ${windowStart}, ${held} held`;
    });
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
