import { adminApi, authApi, eventApi, imageApi, runApi, sliceApi, sliceJobApi } from "#libs/contracts";
import type { Channels } from "#libs/rpc";

export interface SliceApis {
  readonly auth: authApi.AuthServiceClient;
  readonly admin: adminApi.AdminServiceClient;
  readonly images: imageApi.ImageServiceClient;
  readonly events: eventApi.EventServiceClient;
  readonly slices: sliceApi.SliceServiceClient;
  readonly sliceJobs: sliceJobApi.SliceJobServiceClient;
  readonly runs: runApi.RunServiceClient;
}

export function sliceApis(channels: Channels): SliceApis {
  return {
    auth: channels.client("slice-manager", authApi.AuthServiceDefinition),
    admin: channels.client("slice-manager", adminApi.AdminServiceDefinition),
    images: channels.client("slice-manager", imageApi.ImageServiceDefinition),
    events: channels.client("slice-manager", eventApi.EventServiceDefinition),
    slices: channels.client("slice-manager", sliceApi.SliceServiceDefinition),
    sliceJobs: channels.client("slice-manager", sliceJobApi.SliceJobServiceDefinition),
    runs: channels.client("slice-manager", runApi.RunServiceDefinition),
  };
}
