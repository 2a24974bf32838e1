import { existsSync, readFileSync } from "node:fs";
import { isIPv4 } from "node:net";
import { join, resolve } from "node:path";
import { eachService, SERVICE_NAMES } from "#libs/contracts";
import { type Home, type Peer, readToken, tunnelIpAt } from "#libs/home";
import { writeWhole } from "../home-setup.js";
import { natsConfig, type Plan } from "../plan.js";
import { addressesOf, hostsWith, MAX_PEERS, type Part, readSiteFile, type SiteFile } from "./site-file.js";

/** From the site's base port. The services take 1 to 6, and their probes 11 to 16. */
const OFFSETS = {
  nats: 0,
  services: 1,
  air: 7,
  console: 8,
  natsRoutes: 9,
  sliceHost: 10,
  probes: 11,
  sliceHostProbes: 17,
  edge: 18,
  ssh: 22,
} as const;

/** These keep nothing on their machine, so even one host may stand for several replicas. */
const ALWAYS_LEASED = ["radio-manager", "bsfb-feedback"];

export interface SiteHost {
  readonly folder: string;
  readonly host: string;
}

/** One host's part of a testbed on several machines, or in several containers. */
export function sitePlan(home: Home, { folder: given, host: name }: SiteHost, firmwareDir: string | undefined): Plan {
  const folder = resolve(given);
  const site = readSiteFile(folder);
  const host = new Map(Object.entries(site.hosts)).get(name);
  if (!host)
    throw new Error(
      `${folder}/site.yaml has no host ${JSON.stringify(name)}; use ${Object.keys(site.hosts).join(" or ")}`,
    );
  const { parts } = host;
  const needsSwitch = parts.find((part) => part === "slice-manager" || part === "datapath-controller");
  if (needsSwitch && !parts.includes("switch") && !process.env.AIRSLICE_SWITCH_HOME) {
    throw new Error(
      `${needsSwitch} runs beside the switch; give them one host, or set AIRSLICE_SWITCH_HOME to the switch's home`,
    );
  }

  const secret = (file: string): string => {
    if (existsSync(join(folder, file))) return join(folder, file);
    const waiver = file.endsWith(".token") ? "" : ', or waive TLS with "insecure: true"';
    throw new Error(`${folder} has no ${file}; make it with "airslice site init"${waiver}`);
  };
  const tokens: [target: string, source: string][] = parts.some((part) => part !== "console")
    ? [
        [home.serviceTokenFile, secret("service.token")],
        [home.natsTokenFile, secret("nats.token")],
        [home.metricsTokenFile, secret("metrics.token")],
      ]
    : [];
  if (parts.includes("slice-manager") || existsSync(join(folder, "admin.token")))
    tokens.push([home.adminTokenFile, secret("admin.token")]);
  const tls = site.insecure
    ? undefined
    : { caFile: secret("ca.crt"), certFile: secret("tls.crt"), keyFile: secret("tls.key") };

  // Where one entry stands for several processes, as for a DaemonSet, each is told its own name and address.
  const instance = (process.env.AIRSLICE_INSTANCE || name).replace(/[^\w-]/g, "_");
  const advertised = process.env.AIRSLICE_ADVERTISE || host.address;
  const listen = isIPv4(advertised) && advertised === host.address ? advertised : "0.0.0.0";
  const at = (part: Part, offset: number): string =>
    addressesOf(site, part)
      .map((address) => `${address}:${site.basePort + offset}`)
      .join(",");
  const natsHosts = addressesOf(site, "nats");
  const { emulators, sliceHosts } = peersOf(site);
  const sliceHost = sliceHosts.find((peer) => peer.name === name);
  const ownSsh = `${host.address}:${site.basePort + OFFSETS.ssh}`;

  function clusterConfig(): object {
    const files = tls && { cert_file: tls.certFile, key_file: tls.keyFile, ca_file: tls.caFile };
    const password = readToken(home.natsTokenFile);
    const cluster = {
      name: "airslice",
      listen: `${listen}:${site.basePort + OFFSETS.natsRoutes}`,
      advertise: `${advertised}:${site.basePort + OFFSETS.natsRoutes}`,
      authorization: { user: "route", password },
      routes: natsHosts.map(
        (address) =>
          `nats-route://route:${encodeURIComponent(password)}@${address}:${site.basePort + OFFSETS.natsRoutes}`,
      ),
      tls: files,
    };
    // A machine that is cut off closes no connection, so the servers have to ask.
    return {
      server_name: instance,
      tls: files,
      ping_interval: "2s",
      cluster: natsHosts.length > 1 ? cluster : undefined,
    };
  }

  return {
    parts,
    async settle() {
      for (const [target, source] of tokens) writeWhole(target, `${readToken(source)}\n`);
      const testbed = {
        services: eachService((service, index) => at(service, OFFSETS.services + index)),
        probes: eachService((_, index) => `${advertised}:${site.basePort + OFFSETS.probes + index}`),
        nats: at("nats", OFFSETS.nats),
        ssh: site.sshAddress ?? (sliceHost ? ownSsh : at("slice-manager", OFFSETS.ssh)),
        console: parts.includes("console") ? `${advertised}:${site.basePort + OFFSETS.console}` : undefined,
        firmwareDir: resolve(firmwareDir ?? folder),
        ca: tls && readFileSync(tls.caFile, "utf8"),
        site: {
          host: name,
          instance,
          advertised,
          listen,
          parts,
          tls,
          natsReplicas: Math.min(3, natsHosts.length),
          leased: [...ALWAYS_LEASED, ...(sliceHosts.length > 1 ? ["slice-manager"] : [])],
          emulators,
          sliceHosts,
          sliceHost: sliceHost && {
            address: sliceHost.address,
            probes: `${advertised}:${site.basePort + OFFSETS.sliceHostProbes}`,
          },
          edge: sliceHost?.tunnelIp ? sliceHost : undefined,
          console: at("console", OFFSETS.console).split(",")[0] || undefined,
          sshListen: `${listen}:${site.basePort + OFFSETS.ssh}`,
        },
      };
      const nats = parts.includes("nats")
        ? { ...(await natsConfig(home, `${listen}:${site.basePort + OFFSETS.nats}`)), ...clusterConfig() }
        : undefined;
      return { testbed, natsConfig: nats };
    },
  };
}

function peersOf(site: SiteFile): { emulators: Peer[]; sliceHosts: Peer[] } {
  const peer = (
    { name, address }: { name: string; address: string },
    api: number,
    streams: number,
  ): Omit<Peer, "tunnelIp"> => ({
    name,
    address: `${address}:${site.basePort + api}`,
    streams: `${address}:${site.basePort + streams}`,
  });
  const emulatorApi = OFFSETS.services + SERVICE_NAMES.indexOf("radio-emulator");
  return {
    emulators: hostsWith(site, "radio-emulator").map((host, index) => ({
      ...peer(host, emulatorApi, OFFSETS.air),
      tunnelIp: tunnelIpAt(index),
    })),
    sliceHosts: (hostsWith(site, "switch").length > 1 ? hostsWith(site, "slice-manager") : []).map((host, index) => ({
      ...peer(host, OFFSETS.sliceHost, OFFSETS.edge),
      tunnelIp: host.parts.includes("datapath-controller") ? "" : tunnelIpAt(MAX_PEERS + index),
    })),
  };
}
