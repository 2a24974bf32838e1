import { setTimeout as sleep } from "node:timers/promises";
import type { Logger } from "pino";
import type { NodeRecord, sliceApi } from "#libs/contracts";
import { clientNames, nodeHostname, ROUTE_OUT } from "#libs/home";
import type { Containers, NamedHost } from "#libs/linux";
import { causeOf } from "#libs/rpc";
import { containerOf, label } from "./node-registry.js";

/** What a node's own name resolves to while it is nobody's client. */
export const UNASSIGNED_IP = "127.0.1.1";
/** An image's resolv.conf is edited by the image's own shell, which must hold up no other node. */
const PATIENCE_MS = 500;

/** A GENI site's scripts take a node's number from its host name. */
export function hostnameOf(record: NodeRecord, client: Pick<sliceApi.Client, "geniHostname"> | undefined): string {
  return client?.geniHostname || nodeHostname(label(record));
}

/** Gives each running node the names of its slice and of the slice's other clients, and the name server of a route out. */
export class NodeNames {
  private hostsBySlice = new Map<string, NamedHost[]>();
  private clientByMsid = new Map<string, sliceApi.Client>();

  constructor(
    private readonly containers: Containers,
    private readonly log: Pick<Logger, "warn">,
  ) {}

  async keep(records: readonly NodeRecord[], clients: readonly sliceApi.Client[]): Promise<void> {
    // slice-manager learns of a new node a moment after this service has made it.
    const positions = new Map(records.map((record) => [record.msid, label(record)]));
    this.hostsBySlice = new Map();
    for (const { sliceId, sliceName, sliceAddress, msid, ip, name, node, geniHostname } of clients) {
      const hosts = this.hostsBySlice.get(sliceId) ?? [{ ip: sliceAddress.replace(/\/.*/, ""), names: [sliceName] }];
      hosts.push({ ip, names: clientNames({ name, geniHostname, node: positions.get(msid) ?? node }) });
      this.hostsBySlice.set(sliceId, hosts);
    }
    this.clientByMsid = new Map(clients.map((client) => [client.msid, client]));
    await Promise.race([Promise.all(records.map((record) => this.give(record))), sleep(PATIENCE_MS)]);
  }

  /** Those that `keep` last had. A node whose container has not started needs none yet. */
  async give(record: NodeRecord): Promise<void> {
    const [names, client] = [this.containers.names(containerOf(record)), this.clientByMsid.get(record.msid)];
    if (!names) return;
    const hostname = hostnameOf(record, client);
    const others = (this.hostsBySlice.get(client?.sliceId ?? "") ?? []).map((host) =>
      host.ip === client?.ip ? { ...host, names: host.names.filter((name) => name !== hostname) } : host,
    );
    try {
      names.setHosts(hostname, client?.ip ?? UNASSIGNED_IP, others);
      await names.setNameServer(client?.hasRouteOut ? ROUTE_OUT.gatewayIp : undefined);
    } catch (error) {
      this.log.warn({ msid: record.msid, cause: causeOf(error) }, "cannot give a node its names");
    }
  }
}
