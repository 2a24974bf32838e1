import { closeSync, existsSync, openSync, readdirSync } from "node:fs";
import { connect } from "node:net";
import { json } from "node:stream/consumers";
import { isDeepStrictEqual } from "node:util";
import type { SliceRecord } from "#libs/contracts";
import { GATEWAY_PREFIX, GATEWAY_SOCKET, GatewayAnswer, type Home, ROUTE_OUT } from "#libs/home";
import { createVeth, NetworkNamespace } from "#libs/linux";
import { AIR_MTU } from "#libs/radio";
import { causeOf } from "#libs/rpc";
import { Reconciler, type ServiceContext } from "#libs/service-kit";
import { OUT_INTERFACE, type RunningSlice } from "../backends/backend.js";
import { type Destination, parseDestination } from "./allowed.js";
import { controlPorts } from "./control-ports.js";
import { guardRules, INSIDE } from "./guard.js";

const LAUNCHER_MS = 20_000;
const OUTWARD_TABLE = 100;
const UNFINISHED = "inside-new";

/**
 * The routes out of this machine's slices:
 *
 *     slice (out0) -> gateway: a network namespace that guards and masquerades -> slirp4netns -> the host's network
 *
 * They have passes of their own, so that no slice's start waits for one. Packets never pass this process.
 */
export class RoutesOut {
  private running: readonly RunningSlice[] = [];
  private faults = new Map<string, string>();
  private controlPorts: readonly Destination[] | undefined;
  /** By the slice's namespace: the gateway that it was last joined to, and that one's rules. */
  private readonly joined = new WeakMap<NetworkNamespace, { readonly gateway: string; readonly rules: string }>();
  /** The namespaces that are known to have no route out. */
  private readonly closed = new WeakSet<NetworkNamespace>();
  private readonly reconciler: Reconciler;

  /** `changed` hears when a fault has come or gone. */
  constructor(
    private readonly context: ServiceContext,
    private readonly changed: () => void,
  ) {
    this.reconciler = new Reconciler(
      context.log,
      () => this.keep(),
      () => this.running.every(({ slice, network }) => !slice.routeOut && this.closed.has(network)),
    );
  }

  follow(running: readonly RunningSlice[]): void {
    const wanted = (all: readonly RunningSlice[]): unknown[] =>
      all.map(({ slice, network }) => [slice.routeOut, network.holder]);
    const isSame = this.reconciler.passes.succeeded > 0 && isDeepStrictEqual(wanted(running), wanted(this.running));
    this.running = running;
    if (!isSame) this.reconciler.trigger();
  }

  /** Resolves once a slice has or lacks its route, as `follow` last said. */
  async settled(sliceId: string): Promise<void> {
    const found = this.running.find(({ slice }) => slice.id === sliceId);
    if (found && (found.slice.routeOut || this.joined.has(found.network))) await this.reconciler.settle();
  }

  fault({ id, routeOut }: SliceRecord): string {
    return (routeOut && this.faults.get(id)) ?? "";
  }

  private async keep(): Promise<void> {
    const { running, context } = this;
    const wanted = running.filter(({ slice }) => slice.routeOut);
    const faults = new Map<string, string>();
    // Closing comes first, and needs nothing of the launcher.
    for (const one of running.filter(({ slice }) => !slice.routeOut)) await this.close(one).catch(() => {});
    try {
      if (wanted.length === 0 && !hasGateways(context.home)) return;
      const gateways = await askForGateways(
        context.home,
        wanted.map(({ slice }) => slice.id),
      );
      if (wanted.length > 0)
        this.controlPorts = await controlPorts(context).catch((error) => this.controlPorts ?? Promise.reject(error));
      for (const one of wanted)
        await this.open(one, gateways[one.slice.id]).catch((error) => faults.set(one.slice.id, causeOf(error)));
    } catch (error) {
      for (const { slice } of wanted) faults.set(slice.id, causeOf(error));
      throw error;
    } finally {
      const before = this.faults;
      this.faults = faults;
      if (!isDeepStrictEqual(faults, before)) this.changed();
    }
  }

  private async open(
    { slice, network, backend }: RunningSlice,
    holder: GatewayAnswer[string] = "no gateway",
  ): Promise<void> {
    if (typeof holder === "string") throw new Error(holder);
    const gateway = new NetworkNamespace(holder);
    const rules = guardRules(slice.routeOut?.allowed.map(parseDestination) ?? [], this.controlPorts ?? []);
    const before = this.joined.get(network);
    const isKnown = before?.gateway === holder.birth + holder.pid;
    this.closed.delete(network);
    // The rules are one transaction, and come before the link.
    if (!isKnown || before.rules !== rules) await gateway.run(["nft", "--file", "-"], rules);
    const isLinked = gateway.interfaces().includes(INSIDE) && network.interfaces().includes(OUT_INTERFACE);
    if (!isLinked) await link(gateway, network);
    if (!isLinked || !isKnown) await backend.setRouteOut(slice, network, true);
    this.joined.set(network, { gateway: holder.birth + holder.pid, rules });
  }

  private async close({ slice, network, backend }: RunningSlice): Promise<void> {
    if (this.closed.has(network)) return;
    const isLinked = network.interfaces().includes(OUT_INTERFACE);
    if (isLinked) await network.ip(`link delete ${OUT_INTERFACE}`);
    const wasJoined = this.joined.delete(network);
    this.closed.add(network);
    if (isLinked || wasJoined) await backend.setRouteOut(slice, network, false);
  }
}

/** What comes from the slice goes out, and all else to the slice: so its subnet may be one that is outside too. */
async function link(gateway: NetworkNamespace, network: NetworkNamespace): Promise<void> {
  const { gatewayIp, sliceAddress, hostIp, outerInterface } = ROUTE_OUT;
  const [sliceIp, prefixLength] = sliceAddress.split("/");
  await Promise.allSettled([
    ...[INSIDE, UNFINISHED].map((name) => gateway.ip(`link delete ${name}`)),
    network.ip(`link delete ${OUT_INTERFACE}`),
    gateway.ip(`rule delete pref ${OUTWARD_TABLE}`),
  ]);
  gateway.sysctl({
    "ipv4/ip_forward": 1,
    "ipv4/conf/all/rp_filter": 0,
    "ipv4/conf/default/rp_filter": 0,
    [`ipv4/conf/${outerInterface}/rp_filter`]: 0,
    "ipv6/conf/all/disable_ipv6": 1,
  });
  await createVeth(
    { namespace: gateway, name: UNFINISHED, options: `mtu ${AIR_MTU}` },
    { namespace: network, name: OUT_INTERFACE, options: `mtu ${AIR_MTU}` },
  );
  await gateway.ip(
    `route replace default via ${hostIp} dev ${outerInterface} table ${OUTWARD_TABLE}`,
    `rule add pref ${OUTWARD_TABLE} iif ${INSIDE} table ${OUTWARD_TABLE}`,
    `address add ${gatewayIp}/${prefixLength} dev ${UNFINISHED}`,
    `link set ${UNFINISHED} name ${INSIDE} up`,
    `route replace default via ${sliceIp} dev ${INSIDE}`,
  );
}

function hasGateways({ processFolder }: Home): boolean {
  return existsSync(processFolder) && readdirSync(processFolder).some((name) => name.startsWith(GATEWAY_PREFIX));
}

async function askForGateways(home: Home, sliceIds: readonly string[]): Promise<GatewayAnswer> {
  const folder = openSync(home.path("run"), "r");
  try {
    const socket = connect({
      path: `/proc/self/fd/${folder}/${GATEWAY_SOCKET}`,
      signal: AbortSignal.timeout(LAUNCHER_MS),
    });
    return GatewayAnswer.parse(await json(socket.end(JSON.stringify(sliceIds))));
  } catch (cause) {
    throw new Error('the launcher, which runs the gateways, does not answer; see "airslice status"', { cause });
  } finally {
    closeSync(folder);
  }
}
