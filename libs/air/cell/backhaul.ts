import type { Clock } from "#libs/clock";
import type { BackhaulDelay } from "#libs/contracts";
import { drawDelayMs } from "#libs/radio";
import type { AirFlow } from "./air-flow.js";

const ROUNDING_MS = 0.001;

interface Held {
  readonly packet: Buffer;
  readonly sinceMs: number;
  readonly dueMs: number;
  next?: Held;
}

/** Holds a cell's packets between the switch and the base station. Within a flow, none overtakes another. */
export class Backhaul {
  /** The newest packet of each flow that has any here. */
  private readonly newest = new Map<AirFlow, Held>();

  /** `arrive` gets each packet at the far end of its way. */
  constructor(
    private readonly clock: Clock,
    private readonly arrive: (flow: AirFlow, packet: Buffer) => void,
  ) {}

  /** The base station's processing is one more delay on the same way. */
  carry(flow: AirFlow, packet: Buffer, ofCell: BackhaulDelay, processingMs: number): void {
    const ofSlice = flow.config.delay;
    const last = this.newest.size > 0 ? this.newest.get(flow) : undefined;
    if (!last && ofCell.delayMs + processingMs === 0 && !ofSlice) {
      this.arrive(flow, packet);
    } else if (flow.memory.take(packet.length)) {
      const sinceMs = this.clock.nowMs();
      const draw = ({ delayMs, jitterMs }: BackhaulDelay): number =>
        drawDelayMs(delayMs, jitterMs, flow.client.jitter[flow.direction]);
      const held = { packet, sinceMs, dueMs: sinceMs + processingMs + draw(ofCell) + (ofSlice ? draw(ofSlice) : 0) };
      this.newest.set(flow, held);
      if (last) last.next = held;
      else this.await(flow, held);
    } else {
      flow.counters.dropped("backhaul_full");
    }
  }

  /** The system's timers may fire a little early, and a packet then waits again. */
  private await(flow: AirFlow, oldest: Held): void {
    this.clock.after(Math.max(0, oldest.dueMs - this.clock.nowMs()), () => {
      const nowMs = this.clock.nowMs();
      let held: Held | undefined = oldest;
      for (; held && held.dueMs <= nowMs + ROUNDING_MS; held = held.next) {
        flow.memory.bytes -= held.packet.length;
        flow.counters.delayed(nowMs - held.sinceMs);
        this.arrive(flow, held.packet);
      }
      if (held) this.await(flow, held);
      else this.newest.delete(flow);
    });
  }
}
