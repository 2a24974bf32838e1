import type { Terminal } from "#libs/air";
import { type Cell, ChannelModel, type RadioNetwork } from "#libs/air";
import type { Clock } from "#libs/clock";
import { type ReorderCommand, ReorderOp, ReorderQueue } from "#libs/i2400m";
import { bothWays, type LinkDirection } from "#libs/radio";
import type { PlannedNode } from "../plan/plan.js";
import { type Addresses, deliver, type Packet, type Wire } from "./packets.js";
import type { SimulatedShaper } from "./simulated-shaper.js";

type Station = NonNullable<ReturnType<Cell["stations"]["get"]>>;

/** The connection manager's back-off for a node that is out of range. */
const [FIRST_RETRY_MS, LAST_RETRY_MS] = [250, 2000];
const NO_PACKET: Buffer = Buffer.alloc(0);

/** A node without its container, driver and adapter, but with the driver's reorder queues. */
export class SimulatedNode implements Terminal, Wire {
  readonly msid: string;
  readonly sliceIp: number;
  readonly nodeIp: number;
  channel: ChannelModel;
  /** The cell that it has entered. */
  cell: Cell | undefined;
  isUp = false;
  private station: Station | undefined;
  private readonly queues: (ReorderQueue<Packet> | undefined)[] = [];
  private retryMs = FIRST_RETRY_MS;

  constructor(
    readonly planned: PlannedNode,
    { sliceIp, nodeIp }: Addresses,
    private readonly network: RadioNetwork,
    private readonly clock: Clock,
    private readonly shaper: SimulatedShaper,
  ) {
    this.msid = planned.msid;
    this.sliceIp = sliceIp;
    this.nodeIp = nodeIp;
    this.channel = new ChannelModel(planned.entryChannel, this.msid, clock.nowMs());
  }

  /** Undefined once it has left its cell. */
  entered(cell: Cell | undefined): void {
    this.cell = cell;
    this.station = cell?.stations.get(this.msid);
  }

  send(direction: LinkDirection, packet: Packet): void {
    if (direction === "uplink") this.network.transmit(this, packet);
    else this.throughSwitch(packet, false);
  }

  /** Its CINR in its cell. A channel that the cell has yet to follow counts without its fading. */
  cinrDb(): Record<LinkDirection, number> | undefined {
    const { cell, station, channel } = this;
    if (!station) return undefined;
    const { links } = station;
    if (channel === station.channel) return bothWays((way) => links[way].cinrDb);
    const meanDb = this.network.heard(this.msid).find((one) => one.cell === cell)?.cinrDb;
    if (meanDb === undefined || !cell || !channel.isInRange(cell, meanDb)) return undefined;
    return bothWays((way) => meanDb + links[way].meanCinrDb - links.downlink.meanCinrDb);
  }

  receive(packet: Packet, order: ReorderCommand | undefined): boolean {
    if (order) {
      this.queues[order.queue] ??= new ReorderQueue(deliver);
      this.queues[order.queue]?.apply(order, packet);
    } else {
      deliver(packet);
    }
    return true;
  }

  discarded(packet: Packet): void {
    packet.sender?.takeBack(packet);
  }

  registered(): void {
    this.retryMs = FIRST_RETRY_MS;
  }

  dataPathUp(): void {
    this.isUp = true;
  }

  left(): void {
    this.isUp = false;
    for (const queue of this.queues) queue?.apply({ op: ReorderOp.reset, sequence: 0 }, NO_PACKET);
    this.clock.after(this.retryMs, () => this.network.join(this));
    this.retryMs = Math.min(LAST_RETRY_MS, 2 * this.retryMs);
  }

  /** The switch's part: to shape, and to choose the flow. */
  private throughSwitch(packet: Packet, isShaped: boolean): void {
    const { cell } = this;
    const flow = this.station?.classify("downlink", packet);
    if (!flow) (cell ?? this.network).countDrops("no_flow");
    else if (isShaped || !this.shaper.takes(flow, packet, this.fromShaper)) cell?.throughBackhaul(flow, packet);
  }

  private readonly fromShaper = (packet: Packet): void => this.throughSwitch(packet, true);
}
