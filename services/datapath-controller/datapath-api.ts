import { allEnded } from "#libs/clock";
import { datapathApi, type hostApi } from "#libs/contracts";
import { type NetworkNamespace, SilentSwitchError } from "#libs/linux";
import { parseMsid } from "#libs/mac-address";
import { SwitchError } from "#libs/openflow";
import { parseClassifier, parseDirection } from "#libs/radio";
import { notNow, unavailable } from "#libs/refusals";
import {
  type Api,
  api,
  parseIp,
  parseSubnet,
  parseTunnelKey,
  type Reconciler,
  required,
  type Store,
} from "#libs/service-kit";
import type { Datapath, DatapathParts } from "./datapath.js";
import { parseInterfaceName, parseVlan } from "./port-fields.js";
import { captureLink, sliceStopped } from "./slice-capture.js";
import type { SliceMappings } from "./slice-mappings.js";

const EDGE_PATIENCE_MS = 1500;

export interface DatapathApiParts extends DatapathParts {
  readonly store: Store;
  readonly datapath: Datapath;
  readonly mappings: SliceMappings;
  readonly switchNetwork: NetworkNamespace;
  /** The slice hosts, by the tunnel address of their switch. That of the datapath's own is empty. */
  readonly edges: ReadonlyMap<string, hostApi.SliceHostServiceClient>;
  readonly reconciler: Reconciler;
}

export function datapathService({
  store,
  bus,
  records,
  datapath,
  table,
  relay,
  shaper,
  trunks,
  overruns,
  mappings,
  switchNetwork,
  edges,
  reconciler,
}: DatapathApiParts): Api {
  const { ports, clients } = records;

  async function change(write: () => Promise<void>): Promise<object> {
    await store.exclusive(write);
    await reconciler.settle();
    return {};
  }

  async function changeClients(request: datapathApi.ChangeClientsRequest): Promise<object> {
    const removed = request.removed.map(({ msid, vlan }) => ({ msid: parseMsid(msid), vlan }));
    const added = new Map(request.added.map(parseClient).map((client) => [client.msid, client]));
    const remove = async (msid: string): Promise<void> => {
      await clients.delete(msid);
      bus.publish({ $case: "clientRemoved", value: { msid } });
    };
    const add = async (client: datapathApi.DatapathClient): Promise<void> => {
      await clients.put(client.msid, client);
      bus.publish({ $case: "clientAdmitted", value: { msid: client.msid } });
    };
    return change(async () => {
      const present = new Set(removed.flatMap(({ msid, vlan }) => (clients.get(msid)?.vlan === vlan ? msid : [])));
      await allEnded([...present].map(remove));
      // A new slice may have the VLAN of a destroyed one, whose outside machine must never meet its clients.
      if (request.added.some(({ vlan }) => records.mappings.get(String(vlan)))) await mappings.forgetDestroyed();
      await allEnded([...added.values()].map(add));
    });
  }

  function changeFlows(added: readonly datapathApi.DatapathFlow[], removedKeys: readonly number[]): Promise<object> {
    return store.exclusive(async () => {
      await datapath.changeFlows(added, removedKeys).finally(() => datapath.isBehind && reconciler.trigger());
      return { switchIsBehind: datapath.isBehind };
    });
  }

  return api(datapathApi.DatapathServiceDefinition, "service", {
    attachSlice: (request) =>
      change(() => {
        const { vlan, mac, ip, interface: name, tunnelIp, sliceId, subnet } = required(request.port, "port");
        return ports.put(String(vlan), {
          sliceId,
          tunnelIp: tunnelIp && parseIp(tunnelIp),
          vlan: parseVlan(vlan),
          interface: parseInterfaceName(name),
          mac: parseMsid(mac),
          ip: parseIp(ip),
          subnet: subnet && parseSubnet(subnet),
        });
      }),
    detachSlice: ({ vlan }) => change(() => ports.delete(String(vlan))),
    addClient: async ({ client }) => changeClients({ added: [required(client, "client")], removed: [] }),
    removeClient: (request) => changeClients({ added: [], removed: [request] }),
    changeClients,
    addServiceFlow: async ({ flows }) => changeFlows(flows.map(parseFlow), []),
    removeServiceFlow: ({ keys }) => changeFlows([], keys),
    async *captureSlice({ vlan }, { signal }) {
      const port = records.linkOf(vlan);
      if (!port) throw sliceStopped();
      if (port.tag) throw notNow("SLICE_IS_OUTSIDE", "the slice is on an outside machine; capture there");
      yield* captureLink(switchNetwork, port, () => ports.get(String(vlan))?.interface === port.interface, signal);
    },
    async getSliceDrops({ vlan }) {
      const link = records.linkOf(vlan);
      if (!link) return { drops: {} };
      const msids = clients.values().flatMap((client) => (client.vlan === vlan ? client.msid : []));
      const inSwitch = await table.drops(link).catch((error: unknown) => {
        if (error instanceof SilentSwitchError) throw unavailable("SWITCH_UNAVAILABLE", error.message);
        throw error instanceof SwitchError ? unavailable("SWITCH_UNAVAILABLE", `${error.message}; try again`) : error;
      });
      // The count of a slice host that does not answer is left out.
      const edge = link.tag ? undefined : edges.get(link.tunnelIp);
      const there = await edge
        ?.getEdgeDrops({ vlan }, { signal: AbortSignal.timeout(EDGE_PATIENCE_MS) })
        .catch(() => {});
      if (there) inSwitch.policed = (inSwitch.policed ?? 0) + there.policed;
      if (there?.tooLarge) inSwitch.too_large = there.tooLarge;
      const overrun = link.tag ? undefined : overruns.look().get(link.interface);
      if (overrun) inSwitch.switch_overrun = overrun;
      return { drops: { ...inSwitch, ...(await shaper.drops(msids)), ...relay.drops(msids) } };
    },
    getSwitchLoad: async () => ({ isOverrun: overruns.isLosingMany() }),
    async setShaping({ slices }) {
      const checked = slices.map((slice) => ({
        ...slice,
        clients: slice.clients.map((client) => ({ ...client, msid: parseMsid(client.msid) })),
      }));
      await store.exclusive(() => datapath.reshape(checked));
      if (slices.length > 0 && shaper.fault) throw notNow("CANNOT_SHAPE", shaper.fault);
      return {};
    },
    checkEntry: async ({ msids }) => ({ allowedMsids: msids.filter((msid) => clients.get(parseMsid(msid))) }),
    getDatapath: async ({ clientIds }) =>
      clientIds.length > 0
        ? { flows: clientIds.flatMap((id) => records.flowsOf(id)), switchIsBehind: datapath.isBehind }
        : {
            ...records.state(),
            switchIsBehind: datapath.isBehind,
            readyClientIds: datapath.readyClientIds(),
            trunkFaults: Object.fromEntries(
              records.mappings.values().map(({ vlan, trunk }) => [vlan, trunks.faultNow(trunk?.name ?? "")]),
            ),
          },
  });
}

function parseClient({ id, vlan, msid, ip, otherIps }: datapathApi.DatapathClient): datapathApi.DatapathClient {
  return { id, vlan: parseVlan(vlan), msid: parseMsid(msid), ip: parseIp(ip), otherIps: otherIps.map(parseIp) };
}

function parseFlow(flow: datapathApi.DatapathFlow): datapathApi.DatapathFlow {
  parseDirection(flow.direction);
  return {
    ...flow,
    key: parseTunnelKey(flow.key),
    tunnelIp: flow.gatewayTunnel ? "" : parseIp(flow.tunnelIp),
    classifier: parseClassifier(flow.classifier),
  };
}
