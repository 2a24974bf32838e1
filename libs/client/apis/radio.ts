import { cellApi, channelApi, radioApi } from "#libs/contracts";
import type { Channels } from "#libs/rpc";

export interface RadioApis {
  readonly radio: radioApi.RadioServiceClient;
  readonly cells: cellApi.CellServiceClient;
  readonly channel: channelApi.ChannelServiceClient;
}

export function radioApis(channels: Channels): RadioApis {
  return {
    radio: channels.client("radio-manager", radioApi.RadioServiceDefinition),
    cells: channels.client("bsfb-feedback", cellApi.CellServiceDefinition),
    channel: channels.client("radio-emulator", channelApi.ChannelServiceDefinition),
  };
}
