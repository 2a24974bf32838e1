import type { channelApi } from "#libs/contracts";
import { type Channel, channelMessage, storeRequests } from "#libs/radio";
import type { Testbed } from "./testbed.js";

/** Sends the long series of a channel ahead, and returns the channel for SetChannel. That must follow in ten minutes. */
export function prepareChannel(
  testbed: Testbed,
  msids: readonly string[],
  channel: Channel,
  signal?: AbortSignal,
): Promise<channelApi.Channel> {
  return channelMessage(
    channel,
    async (series) => (await testbed.channel.storeSeries(storeRequests(msids, series), { signal })).id,
  );
}
