import type { ServiceAddresses } from "#libs/contracts";
import { Home, readToken } from "#libs/home";
import { Channels } from "#libs/rpc";
import { type DeviceApis, deviceApis } from "./apis/device.js";
import { type RadioApis, radioApis } from "./apis/radio.js";
import { type SliceApis, sliceApis } from "./apis/slice.js";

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

export interface Testbed extends SliceApis, RadioApis, DeviceApis {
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
    ...sliceApis(channels),
    ...radioApis(channels),
    ...deviceApis(channels),
    close: () => channels.close(),
  };
}
