import { type AirFlow, type Cell, type RadioNetwork, reportOf } from "#libs/air";
import type { Clock } from "#libs/clock";
import { AIR_MTU, emulatedDownlinkKbps, ratesOf, SHAPER_QUEUE, SHAPING, VNTS } from "#libs/radio";
import type { Packet } from "./packets.js";

/** The kernel's shaper counts whole frames. */
const ETHERNET_BYTES = 14;
const FRAME_BYTES = AIR_MTU + ETHERNET_BYTES;
const TICK_MS = 1;

/** A class of HTB's may send while it has any token. */
class Bucket {
  tokens = FRAME_BYTES;
  kbps = 1;

  fill(): void {
    const bytesPerMs = Math.max(1, this.kbps) / 8;
    this.tokens = Math.min(this.tokens + bytesPerMs * TICK_MS, FRAME_BYTES + bytesPerMs * SHAPER_QUEUE.burstMs);
  }
}

class ClientQueue {
  readonly rate = new Bucket();
  readonly ceiling = new Bucket();
  readonly waiting: { readonly packet: Packet; readonly pass: (packet: Packet) => void }[] = [];
  bytes = 0;
}

interface SliceClass {
  readonly bucket: Bucket;
  /** The one that borrows next comes first. */
  readonly clients: ClientQueue[];
}

/** Stands in for the kernel's HTB above the cells whose scheduler is "vnts". The rates are a testbed's own. */
export class SimulatedShaper {
  private slices = new Map<string, SliceClass>();
  private queues = new Map<string, ClientQueue>();
  private readonly activity = new Map<string, { readonly bytes: number; readonly busyUntilMs: number }>();
  private isRunning = false;

  constructor(
    private readonly clock: Clock,
    private readonly network: RadioNetwork,
  ) {}

  /** Call it when the cells have changed. */
  follow(): void {
    if (this.isRunning || this.shapedCells().length === 0) return;
    this.isRunning = true;
    const tick = (elapsedMs: number): void => {
      if (elapsedMs % SHAPING.periodMs === 0) this.setRates();
      for (const slice of this.slices.values()) serve(slice);
      this.isRunning = this.queues.size > 0 || this.shapedCells().length > 0;
      if (this.isRunning) this.clock.after(TICK_MS, () => tick(elapsedMs + TICK_MS));
    };
    tick(0);
  }

  /** False if its client is not shaped. Otherwise `pass` gets the packet in its time, unless the queue is full. */
  takes(flow: AirFlow, packet: Packet, pass: (packet: Packet) => void): boolean {
    const queue = this.queues.size > 0 ? this.queues.get(flow.config.msid) : undefined;
    if (!queue) return false;
    const limitBytes = Math.max(SHAPER_QUEUE.minPackets * FRAME_BYTES, (queue.rate.kbps * SHAPER_QUEUE.ms) / 8);
    const bytes = packet.length + ETHERNET_BYTES;
    if (queue.bytes + bytes > limitBytes) {
      flow.counters.dropped("shaped");
    } else {
      queue.bytes += bytes;
      queue.waiting.push({ packet, pass });
    }
    return true;
  }

  private shapedCells(): Cell[] {
    return this.network.cells.filter(({ site }) => site.scheduler === VNTS);
  }

  private setRates(): void {
    const { slices, queues } = this;
    this.slices = new Map();
    this.queues = new Map();
    for (const { id, rateKbps, clients } of this.shapedCells().flatMap((cell) => this.ratesIn(cell))) {
      const own = clients.map(({ msid, rateKbps: kbps, ceilingKbps }) => {
        const queue = queues.get(msid) ?? new ClientQueue();
        queue.rate.kbps = kbps;
        queue.ceiling.kbps = Math.max(kbps, ceilingKbps);
        this.queues.set(msid, queue);
        return queue;
      });
      const bucket = slices.get(id)?.bucket ?? new Bucket();
      bucket.kbps = rateKbps;
      this.slices.set(id, { bucket, clients: own });
    }
    for (const [msid, { waiting }] of queues)
      if (!this.queues.has(msid)) for (const { packet, pass } of waiting) pass(packet);
  }

  private ratesIn(cell: Cell): ReturnType<typeof ratesOf> {
    const { stations } = reportOf(cell);
    const nowMs = this.clock.nowMs();
    for (const { msid, downlink } of stations) {
      const bytes = downlink?.bytes ?? 0;
      if (bytes !== (this.activity.get(msid)?.bytes ?? 0))
        this.activity.set(msid, { bytes, busyUntilMs: nowMs + SHAPING.busyMs });
    }
    return ratesOf({
      name: cell.name,
      stations,
      shares: cell.shares,
      kbpsAt: (mcs) => emulatedDownlinkKbps(cell.carrier, mcs),
      isBusy: (msid) => (this.activity.get(msid)?.busyUntilMs ?? 0) > nowMs,
    });
  }
}

/** Each client sends at its own rate. What that leaves of the slice's, they borrow in turn, up to their ceilings. */
function serve({ bucket, clients }: SliceClass): void {
  const send = (queue: ClientQueue, charged: readonly Bucket[]): void => {
    const { packet, pass } = queue.waiting.shift() ?? {};
    if (!packet) return;
    const bytes = packet.length + ETHERNET_BYTES;
    queue.bytes -= bytes;
    for (const own of [bucket, queue.ceiling, ...charged]) own.tokens -= bytes;
    pass?.(packet);
  };
  const maySend = ({ waiting, ceiling }: ClientQueue): boolean => waiting.length > 0 && ceiling.tokens > 0;
  bucket.fill();
  for (const queue of clients) {
    queue.rate.fill();
    queue.ceiling.fill();
    while (maySend(queue) && queue.rate.tokens > 0) send(queue, [queue.rate]);
  }
  // Clients that are faster than the slowest may take more than the slice's rate, which is no debt.
  bucket.tokens = Math.max(bucket.tokens, -FRAME_BYTES * clients.length);
  for (let next = clients.find(maySend); next && bucket.tokens > 0; next = clients.find(maySend)) {
    send(next, []);
    clients.push(...clients.splice(clients.indexOf(next), 1));
  }
}
