import { HealthDefinition } from "nice-grpc-server-health";
import { HEALTH_NAMES, SERVICE_NAMES, type ServiceName } from "#libs/contracts";
import { Channels } from "#libs/rpc";
import type { Profile } from "./profile.js";

/** In grpc.health.v1.HealthCheckResponse. */
const SERVING = 1;

/** It asks about a public service of the process, so the answer is that process's through the one address too. */
export async function isServing(channels: Channels, name: ServiceName): Promise<boolean> {
  const answer = await channels
    .client(name, HealthDefinition)
    .check({ service: HEALTH_NAMES[name] })
    .catch(() => undefined);
  return answer?.status === SERVING;
}

export interface ServiceHealth {
  readonly name: ServiceName;
  readonly healthy: boolean;
  readonly address: string;
}

/** Asks each service now. It needs no token. */
export async function measureHealth({ services, ca }: Pick<Profile, "services" | "ca">): Promise<ServiceHealth[]> {
  const channels = new Channels({ addresses: services, ca, token: undefined, deadlineMs: 2000 });
  const ask = async (name: ServiceName): Promise<ServiceHealth> => ({
    name,
    healthy: await isServing(channels, name),
    address: services[name],
  });
  return Promise.all(SERVICE_NAMES.map(ask)).finally(() => channels.close());
}
