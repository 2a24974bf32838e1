import { EventEmitter, once } from "node:events";
import { type ClientRecord, nodeApi, type SliceRecord, sliceApi } from "#libs/contracts";

import type { Hosts } from "./hosts/hosts.js";

interface Observation {
  readonly readyInDatapath: ReadonlySet<string>;
  readonly nodeByMsid: ReadonlyMap<string, nodeApi.Node>;
}

/** Whether packets pass between each client and its slice, as last seen, and why not. */
export class Readiness {
  /** Text: why nothing could be seen. */
  private seen: Observation | string = "slice-manager is starting";
  private readonly updates = new EventEmitter().setMaxListeners(0);
  private updateCount = 0;

  constructor(private readonly hosts: Hosts) {}

  observe(readyInDatapath: ReadonlySet<string>, nodes: readonly nodeApi.Node[]): void {
    this.update({ readyInDatapath, nodeByMsid: new Map(nodes.map((node) => [node.msid, node])) });
  }

  cannotObserve(cause: string): void {
    this.update(cause);
  }

  describe(slice: SliceRecord, client: ClientRecord): Omit<sliceApi.Client, "ownerId"> {
    const reason = this.obstacle(slice, client) ?? "";
    return { ...client, sliceId: slice.id, owner: slice.owner, ready: reason === "", reason };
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
    if (!this.seen.readyInDatapath.has(client.id) || this.hosts.fault(slice)) {
      const { state, reason } = this.hosts.status(slice);
      if (state !== sliceApi.SliceState.RUNNING) return `slice ${slice.name} is not up: ${reason || "it is starting"}`;
    }
    const node = this.seen.nodeByMsid.get(client.msid);
    if (node && node.state !== nodeApi.NodeState.CONNECTED) return node.reason;
    if (node && node.ip !== client.ip) return "its node is being given its address";
    if (this.seen.readyInDatapath.has(client.id)) return undefined;
    return node
      ? "the switch has not confirmed its rules"
      : 'it has not entered a cell, and no node has this MSID; see "airslice node list" and "airslice cell list"';
  }
}
