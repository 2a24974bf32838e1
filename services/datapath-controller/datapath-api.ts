import { datapathApi } from "#libs/contracts";
import {
  type Api,
  api,
  type Bus,
  invalid,
  parseDirection,
  parseIp,
  parseMsid,
  parseTunnelKey,
  quoted,
  type Reconciler,
  required,
  type Store,
} from "#libs/service-kit";
import { type Datapath, type DatapathRecords, stateOf } from "./datapath.js";
import type { FlowTable } from "./flow-table.js";

export interface DatapathApiParts {
  readonly store: Store;
  readonly bus: Bus;
  readonly records: DatapathRecords;
  readonly datapath: Datapath;
  readonly table: FlowTable;
  readonly reconciler: Reconciler;
}

export function datapathService({ store, bus, records, datapath, table, reconciler }: DatapathApiParts): Api {
  const { ports, clients, flows } = records;

  async function change(write: () => Promise<void>): Promise<object> {
    await store.exclusive(write);
    await reconciler.settle();
    return {};
  }

  return api(datapathApi.DatapathServiceDefinition, "service", {
    attachSlice: (request) =>
      change(() => {
        const { vlan, mac, ip, interface: name } = required(request.port, "port");
        if (!/^\w[\w-]{0,14}$/.test(name)) throw invalid("BAD_INTERFACE", `${quoted(name)} is not an interface name`);
        return ports.put(String(vlan), {
          vlan: parseVlan(vlan),
          interface: name,
          mac: parseMsid(mac),
          ip: parseIp(ip),
        });
      }),
    detachSlice: ({ vlan }) => change(() => ports.delete(String(vlan))),
    addClient: (request) =>
      change(async () => {
        const given = required(request.client, "client");
        const client = {
          id: given.id,
          vlan: parseVlan(given.vlan),
          msid: parseMsid(given.msid),
          ip: parseIp(given.ip),
        };
        await clients.put(client.msid, client);
        bus.publish({ $case: "clientAdmitted", value: { msid: client.msid } });
      }),
    removeClient: (request) =>
      change(async () => {
        const msid = parseMsid(request.msid);
        if (clients.get(msid)?.vlan !== request.vlan) return;
        await clients.delete(msid);
        bus.publish({ $case: "clientRemoved", value: { msid } });
      }),
    addServiceFlow: (request) =>
      change(() => {
        const flow = required(request.flow, "flow");
        parseDirection(flow.direction);
        return flows.put(String(parseTunnelKey(flow.key)), { ...flow, tunnelIp: parseIp(flow.tunnelIp) });
      }),
    removeServiceFlow: ({ key }) => change(() => flows.delete(String(key))),
    async getSliceDrops({ vlan }) {
      const port = ports.get(String(vlan));
      return { drops: port ? await table.drops(vlan, port.interface) : {} };
    },
    checkEntry: async ({ msids }) => ({ allowedMsids: msids.filter((msid) => clients.get(parseMsid(msid))) }),
    getDatapath: async () => ({ ...stateOf(records), readyClientIds: datapath.readyClientIds() }),
  });
}

function parseVlan(vlan: number): number {
  if (vlan >= 1 && vlan <= 4094) return vlan;
  throw invalid("BAD_VLAN", `${vlan} is not a VLAN; give 1 to 4094`);
}
