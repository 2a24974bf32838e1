import { cellApi, channelApi } from "#libs/contracts";
import { parseMsid } from "#libs/mac-address";
import { type Series, storeRequests } from "#libs/radio";
import { notFound, notNow } from "#libs/refusals";
import { Emulators, forwarded, type RoutedContext, type ServiceContext, wasForwarded } from "#libs/service-kit";
import { ownEmulator } from "./own-emulator.js";

const LIST_TIMEOUT_MS = 1500;
const FIRST = "the first emulator";

export function noSuchAdapter(msid: string): Error {
  return notFound("NO_SUCH_ADAPTER", `no emulated adapter has the MSID ${msid}; see "airslice node list"`);
}

/** Any emulator takes a call about channels, and sends it on to those that have the adapters. */
export class ChannelRouting {
  private readonly emulators: Emulators<typeof channelApi.ChannelServiceDefinition>;
  private readonly cells: cellApi.CellServiceClient;
  private readonly here: string;

  constructor(
    context: ServiceContext,
    private readonly isHere: (msid: string) => boolean,
  ) {
    this.emulators = new Emulators(context, channelApi.ChannelServiceDefinition);
    this.cells = context.peers.client("bsfb-feedback", cellApi.CellServiceDefinition);
    this.here = ownEmulator(context.testbed).name;
  }

  /** The adapters of an emulator that does not answer are left out. */
  async listElsewhere(context: RoutedContext): Promise<channelApi.ChannelState[]> {
    const lists = this.others(context).map((name) => this.listAt(name, context).catch(() => []));
    return (await Promise.all(lists)).flat();
  }

  /** Returns the MSIDs that are left for this emulator, or undefined if the others had them all. */
  async setElsewhere(request: channelApi.SetChannelRequest, context: RoutedContext): Promise<string[] | undefined> {
    if (this.others(context).length === 0 || request.msids.length === 0) return request.msids;
    const byHost = await this.locate(request.msids.map(parseMsid), context);
    await this.requireInEarshot(request.channel, byHost);
    for (const [host, msids] of byHost)
      if (host !== this.here) await this.emulators.at(host).setChannel({ ...request, msids }, forwarded(context));
    return byHost.get(this.here);
  }

  /** Returns the id that the others gave it, and the MSIDs that are left for this emulator. */
  async storeElsewhere(
    msids: readonly string[],
    series: Series,
    context: RoutedContext,
  ): Promise<{ id: string; left: readonly string[] }> {
    if (this.others(context).length === 0) return { id: "", left: msids };
    const byHost = await this.locate(msids.map(parseMsid), context);
    let id = "";
    for (const [host, own] of byHost)
      if (host !== this.here)
        ({ id } = await this.emulators.at(host).storeSeries(storeRequests(own, series), forwarded(context)));
    return { id, left: byHost.get(this.here) ?? [] };
  }

  private others(context: RoutedContext): string[] {
    return wasForwarded(context) ? [] : this.emulators.names.filter((name) => name !== this.here);
  }

  private async listAt(name: string, context: RoutedContext): Promise<channelApi.ChannelState[]> {
    const options = { ...forwarded(context), deadlineMs: LIST_TIMEOUT_MS };
    return (await this.emulators.at(name).listChannels({}, options)).channels;
  }

  private async locate(msids: readonly string[], context: RoutedContext): Promise<Map<string, string[]>> {
    const byHost = new Map<string, string[]>();
    const left = new Set(msids);
    const claim = (host: string, found: readonly string[]): void => {
      const own = found.filter((msid) => left.delete(msid));
      if (own.length > 0) byHost.set(host, own);
    };
    claim(this.here, msids.filter(this.isHere));
    let failure: unknown;
    for (const host of this.others(context)) {
      if (left.size === 0) break;
      try {
        claim(
          host,
          (await this.listAt(host, context)).map(({ msid }) => msid),
        );
      } catch (error) {
        failure = error;
      }
    }
    const [unknown] = left;
    if (unknown) throw failure ?? noSuchAdapter(unknown);
    return byHost;
  }

  private async requireInEarshot(
    channel: channelApi.Channel | undefined,
    byHost: ReadonlyMap<string, readonly string[]>,
  ): Promise<void> {
    const parts = channel ? [channel, ...channel.trace, ...channel.series] : [];
    const named = new Set(parts.map(({ cell }) => cell).filter(Boolean));
    if (named.size === 0) return;
    for (const cell of (await this.cells.listCells({ withoutStations: true })).cells) {
      if (!named.has(cell.name) || cell.driver !== "emulated" || cell.run) continue;
      for (const [host, [msid]] of byHost) {
        if (host === cell.host) continue;
        throw notNow(
          "OTHER_EMULATOR",
          `cell ${cell.name} is emulated on ${cell.host || FIRST} and the adapter ${msid} on ${host || FIRST}, and an adapter hears only its own emulator; create a node with --cell ${cell.name}`,
        );
      }
    }
  }
}
