import { ReorderOp, SEQUENCE_SPACE } from "#libs/i2400m";

const WINDOW = SEQUENCE_SPACE / 2 - 1;
const NO_PACKET: Buffer = Buffer.alloc(0);

/** The receiving end of a flow with ARQ. It passes each packet on as it arrives, with the command that restores order. */
export class ArqWindow {
  /** The oldest packet that has neither arrived nor been given up. */
  private next = 0;
  private readonly settledAhead = new Set<number>();
  /** Of those that have ever been ahead. */
  private furthest = -1;

  constructor(private readonly emit: (op: number, sequence: number, packet: Buffer) => void) {
    emit(ReorderOp.reset, 0, NO_PACKET);
  }

  admits(sequence: number): boolean {
    return sequence - this.next < WINDOW;
  }

  /** Without a packet, the sender has given this one up. */
  settle(sequence: number, packet: Buffer | undefined): void {
    if (sequence !== this.next) {
      this.settledAhead.add(sequence);
      this.furthest = Math.max(this.furthest, sequence);
      if (packet) this.emit(ReorderOp.packet, sequence % SEQUENCE_SPACE, packet);
      return;
    }
    if (packet) this.emit(ReorderOp.packetAndWindow, sequence % SEQUENCE_SPACE, packet);
    this.next++;
    while (this.next <= this.furthest && this.settledAhead.delete(this.next)) this.next++;
    if (!packet || this.next > sequence + 1) this.emit(ReorderOp.window, this.next % SEQUENCE_SPACE, NO_PACKET);
  }
}
