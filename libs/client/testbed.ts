import {
  adapterApi,
  adminApi,
  authApi,
  cellApi,
  nodeApi,
  radioApi,
  type ServiceAddresses,
  sliceApi,
} from "#libs/contracts";
import { Home, readToken } from "#libs/home";
import { Channels } from "#libs/rpc";

export interface ConnectOptions {
  /** The testbed's home. By default AIRSLICE_HOME, or else ~/.airslice. */
  readonly home?: string;
  /** By default, those of the testbed that is up in the home. */
  readonly addresses?: ServiceAddresses;
  /** By default AIRSLICE_TOKEN, or else the home's administrator token. Null sends none, as Login needs none. */
  readonly token?: string | null;
  /** For each call without a stream or a signal of its own. 60 s by default. */
  readonly deadlineMs?: number;
}

export interface Testbed {
  readonly auth: authApi.AuthServiceClient;
  readonly admin: adminApi.AdminServiceClient;
  readonly slices: sliceApi.SliceServiceClient;
  readonly radio: radioApi.RadioServiceClient;
  readonly cells: cellApi.CellServiceClient;
  readonly nodes: nodeApi.NodeServiceClient;
  readonly channel: adapterApi.ChannelServiceClient;
  close(): void;
}

/** Typed clients for the public APIs of a running testbed. */
export function connect(options: ConnectOptions = {}): Testbed {
  const home = new Home(options.home);
  const addresses = options.addresses ?? home.requireTestbed().services;
  const token =
    options.token === null
      ? undefined
      : (options.token ?? (process.env.AIRSLICE_TOKEN || readToken(home.adminTokenFile)));
  const channels = new Channels({ addresses, token: token?.trim(), deadlineMs: options.deadlineMs ?? 60_000 });
  return {
    auth: channels.client("slice-manager", authApi.AuthServiceDefinition),
    admin: channels.client("slice-manager", adminApi.AdminServiceDefinition),
    slices: channels.client("slice-manager", sliceApi.SliceServiceDefinition),
    radio: channels.client("radio-manager", radioApi.RadioServiceDefinition),
    cells: channels.client("bsfb-feedback", cellApi.CellServiceDefinition),
    nodes: channels.client("device-agent", nodeApi.NodeServiceDefinition),
    channel: channels.client("radio-emulator", adapterApi.ChannelServiceDefinition),
    close: () => channels.close(),
  };
}
