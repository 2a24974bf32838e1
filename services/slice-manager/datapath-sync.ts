import { batched } from "#libs/clock";
import type { datapathApi, SliceRecord } from "#libs/contracts";
import { applyDifference } from "#libs/service-kit";

import type { Ports } from "./hosts/hosts.js";

export interface DatapathReport {
  readonly readyClientIds: ReadonlySet<string>;
  /** By VLAN, for the slices on outside machines. Empty for a trunk that works. */
  readonly trunkFaults: Readonly<Record<number, string>>;
}

/** Tells the datapath which slices run and whose each client is. */
export async function syncDatapath(
  datapath: datapathApi.DatapathServiceClient,
  slices: readonly SliceRecord[],
  { running, unseen }: Ports,
): Promise<DatapathReport> {
  const actual = await datapath.getDatapath({});
  const ports = [...running, ...actual.ports.filter(({ sliceId }) => unseen.has(sliceId))];
  const clients = slices.flatMap(({ vlan, clients: own }) =>
    own.map(({ id, msid, ip, followedIps }) => ({
      id,
      vlan,
      msid,
      ip,
      otherIps: followedIps.filter((other) => other !== ip),
    })),
  );
  // Clients first: a new slice may have the VLAN of a destroyed one, and must never meet that one's clients.
  const clientsChanged = await applyDifference(actual.clients, clients, {
    key: (client) => client.msid,
    add: batched((added) => datapath.changeClients({ added })),
    remove: batched((removed) => datapath.changeClients({ removed })),
    updates: (client, old) => client.id === old.id,
  });
  const portsChanged = await applyDifference(actual.ports, ports, {
    key: (port) => port.vlan,
    add: (port) => datapath.attachSlice({ port }),
    remove: ({ vlan }) => datapath.detachSlice({ vlan }),
  });
  const { readyClientIds, trunkFaults } = clientsChanged || portsChanged ? await datapath.getDatapath({}) : actual;
  return { readyClientIds: new Set(readyClientIds), trunkFaults };
}
