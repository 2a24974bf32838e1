import type { ClientRecord, SliceRecord } from "#libs/contracts";
import { invalid } from "#libs/refusals";
import { type AddressPool, hostNumber, numberedHost } from "../addressing.js";

// The addresses and names that scripts for a GENI site have written into them. There, nodeN is 10.43.4.N.

export const GENI_LINK = "10.43.4.200/24";
export const WIMAXRF = { name: "wimaxrf", ip: "127.0.0.1", port: 5052 } as const;

/** Empty unless the slice has a GENI site's tools. */
export function geniHostname({ geni, dataSubnet }: SliceRecord, { ip }: Pick<ClientRecord, "ip">): string {
  return geni ? `node${hostNumber(dataSubnet, ip)}` : "";
}

/** Gives the Nth address to a new client that is named nodeN, and then, if it is free, to one whose node is at X,N. */
export function numberClients(
  slice: SliceRecord,
  clients: readonly Pick<ClientRecord, "msid" | "ip" | "name" | "node">[],
  pool: AddressPool,
): void {
  for (const client of clients) {
    const name = client.name.toLowerCase();
    if (name === WIMAXRF.name) throw invalid("BAD_NAME", `${name} is the base station's name; choose another`);
    const number = /^node([1-9]\d*)$/.exec(name)?.[1];
    if (!number) continue;
    const ip = numberedHost(slice.dataSubnet, Number(number));
    if (!ip) throw invalid("BAD_NAME", `${slice.dataSubnet} has no address for a ${name}; give a lower number`);
    client.ip ||= pool.claim(ip, client.msid);
    if (client.ip !== ip) throw invalid("BAD_IP", `in slice ${slice.name}, ${name} is ${ip}; leave the address out`);
  }
  for (const client of clients.filter(({ ip, node }) => node && !ip)) {
    const ip = numberedHost(slice.dataSubnet, Number(client.node.split(",")[1]));
    if (ip && !pool.obstacleTo(ip, client.msid)) client.ip = pool.claim(ip, client.msid);
  }
}
