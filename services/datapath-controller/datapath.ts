import type { datapathApi } from "#libs/contracts";
import type { Rule } from "#libs/openflow";
import type { Bus } from "#libs/service-kit";
import type { BridgePorts } from "./bridge-ports.js";
import type { FlowTable } from "./flow-table.js";
import type { DatapathRecords } from "./records.js";
import { baseRules, clientRules, type PortNumbers, tunnelPortName } from "./rules.js";

const NO_CLIENT = "";

/** Makes the switch match the stored state, and announces which clients that makes ready. One call at a time. */
export class Datapath {
  /** MSIDs by client id. */
  private readonly ready = new Map<string, string>();
  /** Undefined unless the last programming succeeded. */
  private portNumbers: PortNumbers | undefined;

  constructor(
    private readonly records: DatapathRecords,
    private readonly ports: BridgePorts,
    private readonly table: FlowTable,
    private readonly bus: Bus,
  ) {}

  readyClientIds(): string[] {
    return [...this.ready.keys()];
  }

  async program(): Promise<void> {
    this.records.reindex();
    const state = this.records.state();
    let connected: datapathApi.DatapathClient[] = [];
    this.portNumbers = undefined;
    try {
      await this.ports.keep(state);
      const portNumbers = await this.table.portNumbers();
      const { rules, ready } = this.compile(state.clients, portNumbers);
      await this.table.install(
        rules.set(NO_CLIENT, baseRules(state.ports, portNumbers)),
        state.ports.map((port) => port.vlan),
      );
      connected = ready;
      this.portNumbers = portNumbers;
    } finally {
      this.announce([...this.ready.keys()], connected);
    }
  }

  /** Follows a change to some clients' flows, in a time that does not depend on how many other flows there are. */
  async reprogram(clientIds: readonly string[]): Promise<void> {
    const { portNumbers } = this;
    const flows = clientIds.flatMap((id) => this.records.flowsOf(id));
    if (!portNumbers || flows.some((flow) => !portNumbers.has(tunnelPortName(flow.tunnelIp)))) return this.program();
    const { rules, ready } = this.compile(
      clientIds.flatMap((id) => this.records.client(id) ?? []),
      portNumbers,
    );
    this.portNumbers = undefined;
    await this.table.replace(rules);
    this.portNumbers = portNumbers;
    this.announce(clientIds, ready);
  }

  private compile(
    clients: readonly datapathApi.DatapathClient[],
    portNumbers: PortNumbers,
  ): { rules: Map<string, readonly Rule[]>; ready: datapathApi.DatapathClient[] } {
    const rules = new Map<string, readonly Rule[]>();
    const ready = clients.filter((client) => {
      const program = clientRules(
        client,
        this.records.ports.get(String(client.vlan)),
        this.records.flowsOf(client.id),
        portNumbers,
      );
      rules.set(client.id, program.rules);
      return program.connected;
    });
    return { rules, ready };
  }

  private announce(examined: readonly string[], connected: readonly datapathApi.DatapathClient[]): void {
    const ids = new Set(connected.map(({ id }) => id));
    for (const id of examined) {
      const msid = this.ready.get(id);
      if (msid === undefined || ids.has(id)) continue;
      this.ready.delete(id);
      this.bus.publish({ $case: "clientUnready", value: { msid } });
    }
    for (const { id, msid } of connected) {
      if (this.ready.has(id)) continue;
      this.ready.set(id, msid);
      this.bus.publish({ $case: "clientReady", value: { msid } });
    }
  }
}
