import { EventEmitter, once } from "node:events";
import { type ClientRecord, nodeApi, type SliceRecord, sliceApi } from "#libs/contracts";

import { AddressPool } from "./addressing.js";
import { linkAddress } from "./backends/backend.js";
import type { DatapathReport } from "./datapath-sync.js";
import { currentIp, positionOf } from "./following.js";
import { geniHostname } from "./geni/site-addresses.js";
import type { Hosts } from "./hosts/hosts.js";
import { linkObstacle } from "./hosts/link-health.js";

interface Observation extends DatapathReport {
  readonly nodeByMsid: ReadonlyMap<string, nodeApi.Node>;
  /** By id, as the slices and the datapath have been given them. */
  readonly applied: ReadonlyMap<string, ClientRecord>;
}

/** Whether packets pass between each client and its slice, as last seen, and why not. */
export class Readiness {
  /** Text: why nothing could be seen. */
  private seen: Observation | string = "slice-manager is starting";
  private readonly updates = new EventEmitter().setMaxListeners(0);
  private updateCount = 0;

  constructor(private readonly hosts: Hosts) {}

  observe(slices: readonly SliceRecord[], datapath: DatapathReport, nodeByMsid: Observation["nodeByMsid"]): void {
    const applied = new Map(slices.flatMap(({ clients }) => clients.map((client) => [client.id, client])));
    this.update({ ...datapath, nodeByMsid, applied });
  }

  /** The position of the node that was last seen to have an MSID, or else empty. */
  nodeOf(msid: string): string {
    return typeof this.seen === "string" ? "" : positionOf(this.seen.nodeByMsid.get(msid));
  }

  /**
   * Whether each slice that should run does, with a sound link, and has nothing that only a pass looks after: a trunk,
   * or the listener of a GENI slice. Any other change comes with an event.
   */
  isSteady(slices: readonly SliceRecord[]): boolean {
    const { seen, hosts } = this;
    const isSound = (slice: SliceRecord): boolean =>
      !slice.geni &&
      hosts.status(slice).state === sliceApi.SliceState.RUNNING &&
      hosts.find(slice)?.link(slice)?.fault === "";
    return (
      typeof seen !== "string" &&
      Object.keys(seen.trunkFaults).length === 0 &&
      slices.every((slice) => !slice.started || isSound(slice))
    );
  }

  cannotObserve(cause: string): void {
    this.update(cause);
  }

  describe(slice: SliceRecord, client: ClientRecord): Omit<sliceApi.Client, "ownerId"> {
    const reason = this.obstacle(slice, client) ?? "";
    // It runs for every client in every pass, and a spread of the record would take most of that time.
    return {
      id: client.id,
      msid: client.msid,
      serviceClassId: client.serviceClassId,
      node: client.node,
      name: client.name,
      ip: currentIp(client),
      assignedIp: client.ip,
      geniHostname: geniHostname(slice, client),
      sliceName: slice.name,
      hasRouteOut: slice.routeOut !== undefined,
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
    const inSlice =
      trunkFault === undefined && linkObstacle(slice, currentIp(client), this.hosts.find(slice)?.link(slice));
    if (inSlice) return inSlice;
    const node = this.seen.nodeByMsid.get(client.msid);
    if (node && node.state !== nodeApi.NodeState.CONNECTED) return node.reason;
    const applied = this.seen.applied.get(client.id);
    if (node && (node.clientId !== client.id || !applied)) return "its node is being given its address";
    if (node && applied && (node.ip !== currentIp(applied) || positionOf(node) !== applied.node)) {
      const refusal = new AddressPool(slice).obstacleTo(node.ip, client.msid);
      if (!refusal) return "its node's address and name are being followed";
      return `its node has set the address ${node.ip}, which ${refusal}; set another there, or run "dhclient wmx0"`;
    }
    if (this.seen.readyClientIds.has(client.id)) return undefined;
    return node
      ? "the switch has not confirmed its rules"
      : 'it has not entered a cell, and no node has this MSID; see "airslice node list" and "airslice cell list"';
  }
}
