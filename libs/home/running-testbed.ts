import { readFileSync } from "node:fs";
import * as z from "zod/mini";
import { SERVICE_NAMES, type ServiceName } from "#libs/contracts";

/** HOST:PORT for each service. Replicas have several, with commas between. */
export const ServiceAddressList = z.record(z.enum(SERVICE_NAMES), z.string());

/** One of the machines that share a job. */
const Peer = z.object({
  name: z.string(),
  /** HOST:PORT of its gRPC API, and of its packet streams. */
  address: z.string(),
  streams: z.string(),
  /** What the datapath's switch knows it by. Empty for the slice host of that switch. */
  tunnelIp: z.string(),
});
export type Peer = z.infer<typeof Peer>;

const Emulator = z.omit(Peer, { streams: true });
export type Emulator = z.infer<typeof Emulator>;

/** What the launcher writes down for services and clients while a testbed is up. */
export const RunningTestbed = z.object({
  services: ServiceAddressList,
  /** Where this machine's services answer probes and scrapes. */
  probes: ServiceAddressList,
  nats: z.string(),
  /** Where users reach slice-manager's SSH port. */
  ssh: z.string(),
  /** Where browsers reach this machine's console, if it has one. */
  console: z.optional(z.string()),
  firmwareDir: z.string(),
  /** On one machine: the emulators beside the service's own process. Each is a process too. */
  moreEmulators: z.optional(z.array(Emulator)),
  /** In PEM: what the site's certificates are signed with. */
  ca: z.optional(z.string()),
  /** Only on one of several hosts. */
  site: z.optional(
    z.object({
      /** This machine's name in site.yaml. */
      host: z.string(),
      /** Tells this process from others of the same service. */
      instance: z.string(),
      /** The address at which others reach it, and the one that it listens on. */
      advertised: z.string(),
      listen: z.string(),
      parts: z.array(z.string()),
      tls: z.optional(z.object({ caFile: z.string(), certFile: z.string(), keyFile: z.string() })),
      natsReplicas: z.number(),
      /** The services that work only while they hold a lease. */
      leased: z.array(z.string()),
      emulators: z.array(Peer),
      /** Empty where the only slice-manager runs the slices itself. */
      sliceHosts: z.array(Peer),
      /** Where this machine's slice-host listens, if it has one. */
      sliceHost: z.optional(z.object({ address: z.string(), probes: z.string() })),
      /** This machine, if its switch is not the datapath's. */
      edge: z.optional(Peer),
      sshListen: z.string(),
      /** Where browsers reach the first of the site's consoles. */
      console: z.optional(z.string()),
    }),
  ),
});
export type RunningTestbed = z.infer<typeof RunningTestbed>;

export type Site = NonNullable<RunningTestbed["site"]>;

/** A service, or the process that runs one machine's slices for slice-manager. */
export type ProcessName = ServiceName | "slice-host";

/** Where others reach a process's API and its probes. */
export function addressesOf(testbed: RunningTestbed, name: ProcessName): { address: string; probes: string } {
  const { services, probes, site } = testbed;
  const found = name === "slice-host" ? site?.sliceHost : { address: services[name], probes: probes[name] };
  if (!found) throw new Error(`this machine runs no ${name}`);
  return found;
}

/** The one address that serves every public service. */
export function apiAddress({ services }: Pick<RunningTestbed, "services">): string {
  return services["slice-manager"];
}

/** Undefined on one machine. */
export function siteEmulator({ site }: RunningTestbed): Peer | undefined {
  return site?.emulators.find(({ name }) => name === site.host);
}

/** The machines to which this one's switch opens a tunnel. */
export function tunnelPeers({ site }: RunningTestbed): Peer[] {
  return !site || site.edge ? [] : [...site.emulators, ...site.sliceHosts].filter(({ tunnelIp }) => tunnelIp);
}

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
