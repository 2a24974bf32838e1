import { EventEmitter, once } from "node:events";
import { type ClientRecord, nodeApi, type SliceRecord, sliceApi } from "#libs/contracts";

import { linkAddress } from "./backends/backend.js";
import type { DatapathReport } from "./datapath-sync.js";
import type { Hosts } from "./hosts/hosts.js";
import { linkObstacle } from "./hosts/link-health.js";

interface Observation extends DatapathReport {
  readonly nodeByMsid: ReadonlyMap<string, nodeApi.Node>;
}

/** Whether packets pass between each client and its slice, as last seen, and why not. */
export class Readiness {
  /** Text: why nothing could be seen. */
  private seen: Observation | string = "slice-manager is starting";
  private readonly updates = new EventEmitter().setMaxListeners(0);
  private updateCount = 0;

  constructor(private readonly hosts: Hosts) {}

  observe(datapath: DatapathReport, nodes: readonly nodeApi.Node[]): void {
    this.update({ ...datapath, nodeByMsid: new Map(nodes.map((node) => [node.msid, node])) });
  }

  cannotObserve(cause: string): void {
    this.update(cause);
  }

  describe(slice: SliceRecord, client: ClientRecord): Omit<sliceApi.Client, "ownerId"> {
    const reason = this.obstacle(slice, client) ?? "";
    return {
      ...client,
      sliceId: slice.id,
      sliceAddress: linkAddress(slice),
      owner: slice.owner,
      ready: reason === "",
      reason,
    };
  }

  /** Yields at once, and then whenever there has been an update since the last time. */
  async *changes(signal: AbortSignal): AsyncGenerator<void> {
    for (;;) {
      const before = this.updateCount;
      yield;
      if (before === this.updateCount) await once(this.updates, "update", { signal });
    }
  }

  private update(seen: Observation | string): void {
    this.seen = seen;
    this.updateCount++;
    this.updates.emit("update");
  }

  /** A client that is not one of our nodes is ready as soon as the datapath is. */
  private obstacle(slice: SliceRecord, client: ClientRecord): string | undefined {
    if (!slice.started) return `slice ${slice.name} is stopped; start it with "airslice slice start"`;
    if (typeof this.seen === "string") return this.seen;
    if (!this.seen.readyClientIds.has(client.id) || this.hosts.fault(slice)) {
      const { state, reason } = this.hosts.status(slice);
      if (state !== sliceApi.SliceState.RUNNING) return `slice ${slice.name} is not up: ${reason || "it is starting"}`;
    }
    const trunkFault = this.seen.trunkFaults[slice.vlan];
    if (trunkFault) return `the trunk of slice ${slice.name} is out: ${trunkFault}`;
    // The clients of a slice on an outside machine do not use its container's link.
    const inSlice = trunkFault === undefined && linkObstacle(slice, client.ip, this.hosts.find(slice)?.link(slice));
    if (inSlice) return inSlice;
    const node = this.seen.nodeByMsid.get(client.msid);
    if (node && node.state !== nodeApi.NodeState.CONNECTED) return node.reason;
    if (node && node.ip !== client.ip) return "its node is being given its address";
    if (this.seen.readyClientIds.has(client.id)) return undefined;
    return node
      ? "the switch has not confirmed its rules"
      : 'it has not entered a cell, and no node has this MSID; see "airslice node list" and "airslice cell list"';
  }
}
