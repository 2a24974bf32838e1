import { allEnded } from "#libs/clock";
import { datapathApi, switchApi } from "#libs/contracts";
import { sliceAddresses } from "#libs/home";
import type { Collection, Store } from "#libs/service-kit";
import type { DatapathState } from "./rules.js";
import type { SliceLink } from "./slice-rules.js";

/** The stored ports, clients and flows, with an index that finds one client's without a search. */
export class DatapathRecords {
  private readonly keysByClient = new Map<string, Set<number>>();
  private readonly msidByClient = new Map<string, string>();

  private constructor(
    readonly ports: Collection<datapathApi.SlicePort>,
    readonly clients: Collection<datapathApi.DatapathClient>,
    private readonly flows: Collection<datapathApi.DatapathFlow>,
    readonly mappings: Collection<switchApi.SliceMapping>,
  ) {
    this.reindex();
  }

  static async open(store: Store): Promise<DatapathRecords> {
    return new DatapathRecords(
      await store.collection("datapath-ports", datapathApi.SlicePort),
      await store.collection("datapath-clients", datapathApi.DatapathClient),
      await store.collection("datapath-flows", datapathApi.DatapathFlow),
      await store.collection("datapath-mappings", switchApi.SliceMapping),
    );
  }

  state(): DatapathState {
    return { ports: this.ports.values(), clients: this.clients.values(), flows: this.flows.values() };
  }

  /** A slice that is mapped to an outside machine is there, and not in its container. */
  linkOf(vlan: number): SliceLink | undefined {
    const mapping = this.mappings.get(String(vlan));
    if (!mapping) return this.ports.get(String(vlan));
    const { sliceId, trunk, mac, ip, tag, subnet = sliceAddresses(vlan).dataSubnet } = mapping;
    return { vlan, sliceId, interface: trunk?.name ?? "", mac, ip, subnet, tag, tunnelIp: "" };
  }

  links(): SliceLink[] {
    return [...new Set([...this.ports.keys(), ...this.mappings.keys()])].flatMap(
      (vlan) => this.linkOf(Number(vlan)) ?? [],
    );
  }

  /** Needed after a change to the clients, and after a write that failed. */
  reindex(): void {
    this.keysByClient.clear();
    this.msidByClient.clear();
    for (const flow of this.flows.values()) this.index(flow);
    for (const { id, msid } of this.clients.values()) this.msidByClient.set(id, msid);
  }

  client(id: string): datapathApi.DatapathClient | undefined {
    const client = this.clients.get(this.msidByClient.get(id) ?? "");
    return client?.id === id ? client : undefined;
  }

  flowsOf(clientId: string): datapathApi.DatapathFlow[] {
    const flows = [...(this.keysByClient.get(clientId) ?? [])].flatMap((key) => this.flows.get(String(key)) ?? []);
    return flows.filter((flow) => flow.clientId === clientId);
  }

  /** Returns the ids of the clients whose flows changed. */
  async changeFlows(added: readonly datapathApi.DatapathFlow[], removedKeys: readonly number[]): Promise<string[]> {
    const replaced = [...added.map(({ key }) => key), ...removedKeys].flatMap(
      (key) => this.flows.get(String(key)) ?? [],
    );
    for (const flow of added) this.index(flow);
    const writes = [
      ...added.map((flow) => this.flows.put(String(flow.key), flow)),
      ...removedKeys.map((key) => this.flows.delete(String(key))),
    ];
    // When one fails, no other may land after the switch has been programmed again.
    await allEnded(writes);
    return [...new Set([...replaced, ...added].map((flow) => flow.clientId))];
  }

  private index({ clientId, key }: datapathApi.DatapathFlow): void {
    this.keysByClient.set(clientId, (this.keysByClient.get(clientId) ?? new Set<number>()).add(key));
  }
}
