import { cellApi, channelApi, radioApi, switchApi } from "#libs/contracts";
import type { Channels } from "#libs/rpc";

export interface RadioApis {
  readonly radio: radioApi.RadioServiceClient;
  readonly cells: cellApi.CellServiceClient;
  readonly channel: channelApi.ChannelServiceClient;
  readonly switches: switchApi.SwitchServiceClient;
}

export function radioApis(channels: Channels): RadioApis {
  return {
    radio: channels.client("radio-manager", radioApi.RadioServiceDefinition),
    cells: channels.client("bsfb-feedback", cellApi.CellServiceDefinition),
    channel: channels.client("radio-emulator", channelApi.ChannelServiceDefinition),
    switches: channels.client("datapath-controller", switchApi.SwitchServiceDefinition),
  };
}
