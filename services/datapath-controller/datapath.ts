import { datapathApi } from "#libs/contracts";
import type { Bus, Collection, Store } from "#libs/service-kit";
import type { BridgePorts } from "./bridge-ports.js";
import type { FlowTable } from "./flow-table.js";
import { type DatapathState, rulesFor } from "./rules.js";

export interface DatapathRecords {
  readonly ports: Collection<datapathApi.SlicePort>;
  readonly clients: Collection<datapathApi.DatapathClient>;
  readonly flows: Collection<datapathApi.DatapathFlow>;
}

export async function openRecords(store: Store): Promise<DatapathRecords> {
  return {
    ports: await store.collection("datapath-ports", datapathApi.SlicePort),
    clients: await store.collection("datapath-clients", datapathApi.DatapathClient),
    flows: await store.collection("datapath-flows", datapathApi.DatapathFlow),
  };
}

export function stateOf({ ports, clients, flows }: DatapathRecords): DatapathState {
  return { ports: ports.values(), clients: clients.values(), flows: flows.values() };
}

/** Makes the switch match the stored state, and announces which clients that makes ready. */
export class Datapath {
  /** MSIDs by client id. */
  private ready = new Map<string, string>();

  constructor(
    private readonly ports: BridgePorts,
    private readonly table: FlowTable,
    private readonly bus: Bus,
  ) {}

  readyClientIds(): string[] {
    return [...this.ready.keys()];
  }

  async program(state: DatapathState): Promise<void> {
    let connected: readonly datapathApi.DatapathClient[] = [];
    try {
      await this.ports.keep(state);
      const program = rulesFor(state, await this.table.portNumbers());
      await this.table.install(program);
      connected = program.connected;
    } finally {
      this.announce(new Map(connected.map(({ id, msid }) => [id, msid])));
    }
  }

  private announce(ready: Map<string, string>): void {
    const before = this.ready;
    this.ready = ready;
    for (const [id, msid] of before) if (!ready.has(id)) this.bus.publish({ $case: "clientUnready", value: { msid } });
    for (const [id, msid] of ready) if (!before.has(id)) this.bus.publish({ $case: "clientReady", value: { msid } });
  }
}
