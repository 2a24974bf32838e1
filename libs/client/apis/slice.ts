import { adminApi, authApi, sliceApi } from "#libs/contracts";
import type { Channels } from "#libs/rpc";

export interface SliceApis {
  readonly auth: authApi.AuthServiceClient;
  readonly admin: adminApi.AdminServiceClient;
  readonly slices: sliceApi.SliceServiceClient;
}

export function sliceApis(channels: Channels): SliceApis {
  return {
    auth: channels.client("slice-manager", authApi.AuthServiceDefinition),
    admin: channels.client("slice-manager", adminApi.AdminServiceDefinition),
    slices: channels.client("slice-manager", sliceApi.SliceServiceDefinition),
  };
}
