import { Direction, type FlowRecord, type sliceApi } from "#libs/contracts";
import type { Collection } from "#libs/service-kit";

const MAX_KEY = 2 ** 24 - 1;

/** Each client in a cell has one best-effort flow each way, and each flow its own tunnel key. */
export class ServiceFlows {
  private lastKey: number;

  constructor(private readonly records: Collection<FlowRecord>) {
    this.lastKey = records.values().reduce((highest, flow) => Math.max(highest, flow.key), 0);
  }

  /** Stores and returns the flows of exactly these clients. */
  async keepFor(clients: readonly sliceApi.Client[]): Promise<FlowRecord[]> {
    const ids = new Set(clients.map((client) => client.id));
    for (const flow of this.records.values()) if (!ids.has(flow.clientId)) await this.records.delete(String(flow.key));

    const existing = new Set(this.records.values().map((flow) => `${flow.clientId} ${flow.direction}`));
    for (const { id, msid, sliceId } of clients) {
      for (const direction of [Direction.DOWNLINK, Direction.UPLINK]) {
        if (existing.has(`${id} ${direction}`)) continue;
        const key = this.nextKey();
        await this.records.put(String(key), { key, sliceId, clientId: id, msid, direction });
      }
    }
    return this.records.values();
  }

  /** Keys go round rather than refill gaps, so a packet still on its way cannot land in somebody's new flow. */
  private nextKey(): number {
    do this.lastKey = (this.lastKey % MAX_KEY) + 1;
    while (this.records.get(String(this.lastKey)));
    return this.lastKey;
  }
}
