import type { CallOptions } from "nice-grpc";
import { eachService, type ServiceAddresses } from "#libs/contracts";
import { Home, readToken } from "#libs/home";
import { Channels, type DeadlineOption } from "#libs/rpc";
import { type DeviceApis, deviceApis } from "./apis/device.js";
import { type RadioApis, radioApis } from "./apis/radio.js";
import { type SliceApis, sliceApis } from "./apis/slice.js";
import { type Profile, readProfile } from "./profile.js";

export interface ConnectOptions {
  /** The testbed's home. By default AIRSLICE_HOME, or else ~/.airslice. */
  readonly home?: string;
  /** HOST:PORT, as "api" in `airslice status`: the one address that serves every public service. */
  readonly address?: string;
  /** By default, those of the testbed that is up in the home. */
  readonly addresses?: ServiceAddresses;
  /** For a testbed with TLS: the certificate, in PEM, that its own are signed with. */
  readonly ca?: string;
  /** A file from `airslice profile`, instead of a home. By default AIRSLICE_PROFILE. */
  readonly profile?: string;
  /** By default AIRSLICE_TOKEN, or else the home's administrator token. Null sends none, as Login needs none. */
  readonly token?: string | null;
  /** For each call that has no stream, and no deadline or signal of its own. 60 s by default. */
  readonly deadlineMs?: number;
  /** How long after its start a call may still be tried, while its service is away. 1.5 s by default; 0 is one try. */
  readonly retryMs?: number;
  /** Makes the connection's whole run of calls safe to repeat with the same key. */
  readonly idempotencyKey?: string;
}

/** The second argument of any call. */
export type TestbedCallOptions = CallOptions & DeadlineOption;

type WithDeadlines<Apis> = {
  [Api in keyof Apis]: {
    [Method in keyof Apis[Api]]: Apis[Api][Method] extends (request: infer Request) => infer Answer
      ? (request: Request, options?: TestbedCallOptions) => Answer
      : never;
  };
};

export interface Testbed extends WithDeadlines<SliceApis & RadioApis & DeviceApis> {
  close(): void;
}

export function defaultToken(home: Home, profile: Profile | undefined = readProfile()): string {
  const token = process.env.AIRSLICE_TOKEN?.trim() || (profile ? profile.token : readToken(home.adminTokenFile));
  if (!token) throw new Error('the profile has no token; set AIRSLICE_TOKEN to one from "airslice login"');
  return token;
}

/** Typed clients for the public APIs of a running testbed. */
export function connect(options: ConnectOptions = {}): Testbed {
  const home = new Home(options.home);
  const { address } = options;
  const given = options.addresses ?? (address ? eachService(() => address) : undefined);
  const profile = options.profile || !(options.home || given) ? readProfile(options.profile) : undefined;
  const { services: addresses, ca } = given ? { services: given, ca: undefined } : (profile ?? home.requireTestbed());
  const token = options.token === null ? undefined : (options.token?.trim() ?? defaultToken(home, profile));
  const { deadlineMs = 60_000, retryMs = 1500, idempotencyKey } = options;
  const channels = new Channels({ addresses, ca: options.ca ?? ca, token, deadlineMs, retryMs, idempotencyKey });
  return {
    ...sliceApis(channels),
    ...radioApis(channels),
    ...deviceApis(channels),
    close: () => channels.close(),
  };
}
