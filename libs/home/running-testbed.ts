import { readFileSync } from "node:fs";
import { z } from "zod";
import { SERVICE_NAMES } from "#libs/contracts";

/** HOST:PORT for each service. Replicas have several, with commas between. */
export const ServiceAddressList = z.record(z.enum(SERVICE_NAMES), z.string());

/** What the launcher writes down for services and clients while a testbed is up. */
export const RunningTestbed = z.object({
  services: ServiceAddressList,
  /** Where this machine's services answer probes and scrapes. */
  probes: ServiceAddressList,
  nats: z.string(),
  /** Where users reach slice-manager's SSH port. */
  ssh: z.string(),
  /** Where browsers reach this machine's console, if it has one. */
  console: z.string().optional(),
  firmwareDir: z.string(),
  /** In PEM: what the site's certificates are signed with. */
  ca: z.string().optional(),
  /** Only on one of several hosts. */
  site: z
    .object({
      /** Tells this process from others of the same service. */
      instance: z.string(),
      /** The address at which others reach it, and the one that it listens on. */
      advertised: z.string(),
      listen: z.string(),
      parts: z.array(z.string()),
      tls: z.object({ caFile: z.string(), certFile: z.string(), keyFile: z.string() }).optional(),
      natsReplicas: z.number(),
      /** The services that work only while they hold a lease. */
      leased: z.array(z.enum(SERVICE_NAMES)),
      /** Where the emulator takes the tunnel and the adapters' buses. */
      air: z.string(),
      sshListen: z.string(),
    })
    .optional(),
});
export type RunningTestbed = z.infer<typeof RunningTestbed>;

export type Site = NonNullable<RunningTestbed["site"]>;

/** Both in PEM. */
export interface TlsIdentity {
  readonly cert: string;
  readonly key: string;
}

export function tlsIdentity({ site }: RunningTestbed): TlsIdentity | undefined {
  return site?.tls && { cert: readFileSync(site.tls.certFile, "utf8"), key: readFileSync(site.tls.keyFile, "utf8") };
}

export function consoleUrl({ console: address, site }: RunningTestbed): string | undefined {
  return address && `${site?.tls ? "https" : "http"}://${address}/`;
}

/** What to bind, for a port that others reach at `address`. */
export function listenAddress({ site }: RunningTestbed, address: string): string {
  return site ? address.replace(/^.*:/, `${site.listen}:`) : address;
}
