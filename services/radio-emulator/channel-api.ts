import type { RadioNetwork } from "#libs/air";
import { parseChannel } from "#libs/air";
import type { Clock } from "#libs/clock";
import { type adapterApi, channelApi, type sliceApi } from "#libs/contracts";
import { parseMsid } from "#libs/mac-address";
import type { Series } from "#libs/radio";
import { forbidden, invalid } from "#libs/refusals";
import {
  type Api,
  api,
  type Caller,
  type Collection,
  isAdministrator,
  onBehalfOf,
  type Store,
} from "#libs/service-kit";
import { type ChannelRouting, noSuchAdapter } from "./channel-routing.js";
import { type StoredChannels, withPoints } from "./stored-channels.js";
import type { StoredSeries } from "./stored-series.js";

const START_MS = { earliest: -86_400_000, latest: 60_000 } as const;

export interface ChannelApiParts {
  readonly store: Store;
  readonly clock: Clock;
  readonly adapters: Collection<adapterApi.Adapter>;
  readonly channels: StoredChannels;
  readonly series: StoredSeries;
  readonly network: RadioNetwork;
  readonly slices: sliceApi.SliceServiceClient;
  readonly routing: ChannelRouting;
}

export function channelService(parts: ChannelApiParts): Api {
  const { store, clock, adapters, channels, series, network, slices, routing } = parts;

  function plugged(msid: string): adapterApi.Adapter {
    const adapter = adapters.get(parseMsid(msid));
    if (adapter) return adapter;
    throw noSuchAdapter(msid);
  }

  function stateOf({ msid }: adapterApi.Adapter): channelApi.ChannelState {
    const channel = channels.of(msid);
    const { xM, yM } = channel?.place(clock.nowMs()) ?? {};
    const cinrDb = Object.fromEntries(network.heard(msid).map((heard) => [heard.cell.name, heard.cinrDb]));
    return { msid, kind: channel?.kind ?? "", xM, yM, cinrDb };
  }

  /** The ids of a user's clients, by MSID. Throws unless these are among them. */
  async function ownClients(msids: readonly string[], caller: Caller): Promise<ReadonlyMap<string, string>> {
    const own = new Map((await slices.listClients({}, onBehalfOf(caller))).clients.map(({ msid, id }) => [msid, id]));
    const foreign = msids.map((msid) => parseMsid(msid)).find((msid) => !own.has(msid));
    if (foreign) throw forbidden("NOT_OWNER", `${foreign} is not a client of a slice of ${caller.name}; add it to one`);
    return own;
  }

  return api(channelApi.ChannelServiceDefinition, "user", {
    async setChannel(request, context) {
      const { cinrDb, channel = channelApi.Channel.fromPartial({ cinrDb }) } = request;
      const { caller } = context;
      const startUnixMs = parseStart(request.startUnixMs || Date.now());
      const clientIds = isAdministrator(caller) ? undefined : await ownClients(request.msids, caller);
      const msids = await routing.setElsewhere({ ...request, startUnixMs }, context);
      if (!msids) return {};
      return store.exclusive(async () => {
        if (cinrDb !== undefined && request.channel)
          throw invalid("BAD_CHANNEL", "the request has a CINR and a channel; give one");
        const ids = new Map<Series, string>();
        const whole = withPoints(channel, (id) => {
          const found = series.find(id, caller);
          ids.set(found, id);
          return found;
        });
        if (!whole || channel.series.some(({ id, points }) => id && points))
          throw invalid("BAD_CHANNEL", "a series has points or an id; give one of them");
        parseChannel(whole, network.cells);
        const targets = msids.map(plugged);
        for (const { msid } of new Map(targets.map((target) => [target.run, target])).values())
          parseChannel(whole, network.cellsAround(msid));
        if (targets.length === 0) return {};
        const stored = await series.keepAllOf(whole, ids, caller);
        await channels.set(targets, stored, startUnixMs, clientIds);
        network.followChannels(targets.map(({ msid }) => msid));
        return {};
      });
    },
    async storeSeries(requests, context) {
      const { caller } = context;
      let msids: readonly string[] | undefined;
      async function* pieces(): AsyncGenerator<Series> {
        for await (const request of requests) {
          if (!msids && request.msids.length === 0)
            throw invalid("MISSING_FIELD", "the first message names no adapters; give their MSIDs");
          if (!msids && !isAdministrator(caller)) await ownClients(request.msids, caller);
          msids ??= request.msids;
          if (request.points) yield request.points;
        }
      }
      return series.receive(pieces(), caller, async (whole) => {
        const { id, left } = await routing.storeElsewhere(msids ?? [], whole, context);
        for (const msid of left) plugged(msid);
        return { id: left.length > 0 ? await store.exclusive(() => series.keep(whole, caller)) : id };
      });
    },
    async listChannels(_, context) {
      const { caller } = context;
      const elsewhere = await routing.listElsewhere(context);
      if (isAdministrator(caller)) return { channels: [...adapters.values().map(stateOf), ...elsewhere] };
      const { clients } = await slices.listClients({}, onBehalfOf(caller));
      return { channels: [...clients.flatMap(({ msid }) => adapters.get(msid) ?? []).map(stateOf), ...elsewhere] };
    },
  });
}

function parseStart(unixMs: number): number {
  const aheadMs = unixMs - Date.now();
  if (aheadMs >= START_MS.earliest && aheadMs <= START_MS.latest) return unixMs;
  throw invalid("BAD_CHANNEL", `the start is ${aheadMs} ms from now; give one from a day ago to a minute ahead`);
}
