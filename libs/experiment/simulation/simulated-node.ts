import type { Terminal } from "#libs/air";
import { type Cell, ChannelModel, type RadioNetwork } from "#libs/air";
import type { Clock } from "#libs/clock";
import { type ReorderCommand, ReorderOp, ReorderQueue } from "#libs/i2400m";
import type { LinkDirection } from "#libs/radio";
import type { PlannedNode } from "../plan/plan.js";
import { type Addresses, deliver, type Packet, type Wire } from "./packets.js";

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
  private readonly queues: (ReorderQueue<Packet> | undefined)[] = [];
  private retryMs = FIRST_RETRY_MS;

  constructor(
    readonly planned: PlannedNode,
    { sliceIp, nodeIp }: Addresses,
    private readonly network: RadioNetwork,
    private readonly clock: Clock,
  ) {
    this.msid = planned.msid;
    this.sliceIp = sliceIp;
    this.nodeIp = nodeIp;
    this.channel = new ChannelModel(planned.entryChannel, this.msid, clock.nowMs());
  }

  /** In the downlink this is the switch's part: to choose the flow. */
  send(direction: LinkDirection, packet: Packet): void {
    const { cell, network } = this;
    const flow = direction === "downlink" ? cell?.stations.get(this.msid)?.classify(direction, packet) : undefined;
    if (direction === "uplink") network.transmit(this, packet);
    else if (flow) cell?.throughBackhaul(flow, packet);
    else (cell ?? network).countDrops("no_flow");
  }

  receive(packet: Packet, order: ReorderCommand | undefined): boolean {
    if (order) {
      const queue = this.queues[order.queue] ?? new ReorderQueue(deliver);
      this.queues[order.queue] = queue;
      queue.apply(order, packet);
    } else {
      deliver(packet);
    }
    return true;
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
}
