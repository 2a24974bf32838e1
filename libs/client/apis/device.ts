import { nodeApi } from "#libs/contracts";
import type { Channels } from "#libs/rpc";

export interface DeviceApis {
  readonly nodes: nodeApi.NodeServiceClient;
}

export function deviceApis(channels: Channels): DeviceApis {
  return { nodes: channels.client("device-agent", nodeApi.NodeServiceDefinition) };
}
