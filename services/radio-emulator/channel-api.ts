import type { RadioNetwork } from "#libs/air";
import { parseChannel } from "#libs/air";
import type { Clock } from "#libs/clock";
import { type adapterApi, channelApi, type sliceApi } from "#libs/contracts";
import { parseMsid } from "#libs/mac-address";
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
import type { StoredChannels } from "./stored-channels.js";

export interface ChannelApiParts {
  readonly store: Store;
  readonly clock: Clock;
  readonly adapters: Collection<adapterApi.Adapter>;
  readonly channels: StoredChannels;
  readonly network: RadioNetwork;
  readonly slices: sliceApi.SliceServiceClient;
  readonly routing: ChannelRouting;
}

export function channelService({ store, clock, adapters, channels, network, slices, routing }: ChannelApiParts): Api {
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
      const { cinrDb, channel } = request;
      const clientIds = isAdministrator(context.caller) ? undefined : await ownClients(request.msids, context.caller);
      const msids = await routing.setElsewhere(request, context);
      if (!msids) return {};
      return store.exclusive(async () => {
        if (cinrDb !== undefined && channel)
          throw invalid("BAD_CHANNEL", "the request has a CINR and a channel; give one");
        const parsed = parseChannel(channel ?? channelApi.Channel.fromPartial({ cinrDb }), network.cells);
        const targets = msids.map(plugged);
        for (const { msid } of new Map(targets.map((target) => [target.run, target])).values())
          parseChannel(parsed, network.cellsAround(msid));
        await channels.set(targets, parsed, clientIds);
        network.followChannels(targets.map(({ msid }) => msid));
        return {};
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
