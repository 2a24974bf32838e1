import { Direction, execInSlice, type nodeApi, type sliceApi, type Testbed, waitForClients } from "#libs/client";
import { succeeded } from "#libs/saturation";

const READY_TIMEOUT_MS = 120_000;

/** The first `count` places of one row of the grid. */
export function row(y: number, count: number): nodeApi.Position[] {
  return Array.from({ length: count }, (_, index) => ({ x: index + 1, y }));
}

/** Returns their MSIDs. */
export async function createNodes(api: Testbed, positions: readonly nodeApi.Position[]): Promise<string[]> {
  const request = { nodes: positions.map((position) => ({ position })) };
  return (await api.nodes.createNodes(request, { deadlineMs: 300_000 })).nodes.map(({ msid }) => msid);
}

/** Returns once all are ready. */
export async function admit(
  api: Testbed,
  slice: string,
  msids: readonly string[],
  serviceClassId = 0,
): Promise<sliceApi.Client[]> {
  await api.slices.addClients({ slice, clients: msids.map((msid) => ({ msid, serviceClassId })) });
  return waitForClients(api, slice, msids, READY_TIMEOUT_MS);
}

/** A class of best-effort flow types, both ways, each for one UDP port. Returns its id. */
export async function createClass(api: Testbed, slice: string, types: number, firstPort: number): Promise<number> {
  const flowIds: number[] = [];
  for (let port = firstPort; port < firstPort + types; port++) {
    const classifier = { protocol: 17, destinationPorts: { first: port, last: port } };
    const { flow } = await api.radio.createServiceFlow({ slice, direction: Direction.BOTH, classifier });
    flowIds.push(flow?.id ?? 0);
  }
  return (await api.radio.createServiceClass({ slice, flowIds })).serviceClass?.id ?? 0;
}

/** A shell script that pings all at once, and succeeds when each has answered. */
export function pingScript(ips: readonly string[]): string {
  const start = `for ip in ${ips.join(" ")}; do ping -nq -c 1 -i 0.2 -w 20 $ip & pids="$pids $!"; done`;
  return `${start}; for pid in $pids; do wait $pid || exit; done`;
}

export async function pingAll(api: Testbed, slice: string, clients: readonly sliceApi.Client[]): Promise<void> {
  succeeded("ping", await execInSlice(api, slice, ["sh", "-c", pingScript(clients.map(({ ip }) => ip))]));
}
