import { type CallOptions, Metadata } from "nice-grpc";
import type { ServiceName } from "#libs/contracts";
import { readToken } from "#libs/home";
import { Channels } from "#libs/rpc";
import type { CallerContext } from "./auth.js";
import type { ServiceContext } from "./service.js";

// Where a site has several instances of a service that each hold a part, any of them takes any call.

const FORWARDED_HEADER = "airslice-forwarded";
const DEADLINE_MS = 5000;

export interface RoutedContext extends CallerContext {
  readonly metadata: Metadata;
  readonly signal: AbortSignal;
}

/** As `peers`, but the service is the one instance at this address. */
export function channelsTo({ home, testbed }: ServiceContext, service: ServiceName, address: string): Channels {
  return new Channels({
    addresses: { ...testbed.services, [service]: address },
    ca: testbed.ca,
    token: readToken(home.serviceTokenFile),
    deadlineMs: DEADLINE_MS,
    isService: true,
  });
}

/** Sends a call on with its caller's rights and signal, and so with the caller's deadline. */
export function forwarded({ caller, signal }: Omit<RoutedContext, "metadata">): CallOptions {
  return { signal, metadata: Metadata({ authorization: `Bearer ${caller.token}`, [FORWARDED_HEADER]: "1" }) };
}

/** Such a call is answered here, and never sent on again. */
export function wasForwarded({ metadata }: Pick<RoutedContext, "metadata">): boolean {
  return metadata.has(FORWARDED_HEADER);
}
