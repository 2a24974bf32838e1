import { connectionApi, deviceApi, faultApi, jobApi, nodeApi } from "./device.js";
import { cellApi, channelApi, radioApi, switchApi } from "./radio.js";
import type { ServiceName } from "./services.js";
import { sliceApi } from "./slice.js";

export interface PublicService {
  readonly fullName: string;
  readonly methods: Readonly<Record<string, { name: string; requestStream: boolean; responseStream: boolean }>>;
}

/** By process: the gRPC services to which slice-manager passes users' calls on. */
export const PUBLIC_SERVICES: Readonly<Record<ServiceName, readonly PublicService[]>> = {
  "slice-manager": [sliceApi.SliceServiceDefinition],
  "radio-manager": [radioApi.RadioServiceDefinition],
  "datapath-controller": [switchApi.SwitchServiceDefinition],
  "bsfb-feedback": [cellApi.CellServiceDefinition],
  "device-agent": [
    nodeApi.NodeServiceDefinition,
    jobApi.JobServiceDefinition,
    deviceApi.DeviceServiceDefinition,
    connectionApi.ConnectionServiceDefinition,
    faultApi.FaultServiceDefinition,
  ],
  "radio-emulator": [channelApi.ChannelServiceDefinition],
};
