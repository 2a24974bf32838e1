import { connectionApi, deviceApi, faultApi, jobApi, nodeApi } from "#libs/contracts";
import type { Channels } from "#libs/rpc";

export interface DeviceApis {
  readonly nodes: nodeApi.NodeServiceClient;
  readonly jobs: jobApi.JobServiceClient;
  readonly devices: deviceApi.DeviceServiceClient;
  readonly connections: connectionApi.ConnectionServiceClient;
  readonly faults: faultApi.FaultServiceClient;
}

export function deviceApis(channels: Channels): DeviceApis {
  return {
    nodes: channels.client("device-agent", nodeApi.NodeServiceDefinition),
    jobs: channels.client("device-agent", jobApi.JobServiceDefinition),
    devices: channels.client("device-agent", deviceApi.DeviceServiceDefinition),
    connections: channels.client("device-agent", connectionApi.ConnectionServiceDefinition),
    faults: channels.client("device-agent", faultApi.FaultServiceDefinition),
  };
}
