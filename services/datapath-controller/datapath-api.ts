import { datapathApi } from "#libs/contracts";
import type { NetworkNamespace } from "#libs/linux";
import { parseClassifier } from "#libs/radio";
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
import type { Datapath } from "./datapath.js";
import type { FlowTable } from "./flow-table.js";
import type { DatapathRecords } from "./records.js";
import { captureLink, sliceStopped } from "./slice-capture.js";

export interface DatapathApiParts {
  readonly store: Store;
  readonly bus: Bus;
  readonly records: DatapathRecords;
  readonly datapath: Datapath;
  readonly table: FlowTable;
  readonly switchNetwork: NetworkNamespace;
  readonly reconciler: Reconciler;
}

export function datapathService({
  store,
  bus,
  records,
  datapath,
  table,
  switchNetwork,
  reconciler,
}: DatapathApiParts): Api {
  const { ports, clients } = records;

  async function change(write: () => Promise<void>): Promise<object> {
    await store.exclusive(write);
    await reconciler.settle();
    return {};
  }

  function changeFlows(added: readonly datapathApi.DatapathFlow[], removedKeys: readonly number[]): Promise<object> {
    return store.exclusive(async () => {
      await datapath.reprogram(await records.changeFlows(added, removedKeys)).catch(() => reconciler.trigger());
      return {};
    });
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
    addServiceFlow: async ({ flows }) => changeFlows(flows.map(parseFlow), []),
    removeServiceFlow: ({ keys }) => changeFlows([], keys),
    async *captureSlice({ vlan }, { signal }) {
      const port = ports.get(String(vlan));
      if (!port) throw sliceStopped();
      yield* captureLink(switchNetwork, port.interface, signal);
    },
    async getSliceDrops({ vlan }) {
      const port = ports.get(String(vlan));
      return { drops: port ? await table.drops(vlan, port.interface) : {} };
    },
    checkEntry: async ({ msids }) => ({ allowedMsids: msids.filter((msid) => clients.get(parseMsid(msid))) }),
    getDatapath: async ({ clientIds }) =>
      clientIds.length > 0
        ? { flows: clientIds.flatMap((id) => records.flowsOf(id)) }
        : { ...records.state(), readyClientIds: datapath.readyClientIds() },
  });
}

function parseFlow(flow: datapathApi.DatapathFlow): datapathApi.DatapathFlow {
  parseDirection(flow.direction);
  return {
    ...flow,
    key: parseTunnelKey(flow.key),
    tunnelIp: parseIp(flow.tunnelIp),
    classifier: parseClassifier(flow.classifier),
  };
}

function parseVlan(vlan: number): number {
  if (vlan >= 1 && vlan <= 4094) return vlan;
  throw invalid("BAD_VLAN", `${vlan} is not a VLAN; give 1 to 4094`);
}
