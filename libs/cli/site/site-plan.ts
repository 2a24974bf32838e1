import { existsSync, readFileSync } from "node:fs";
import { isIPv4 } from "node:net";
import { join, resolve } from "node:path";
import { eachService } from "#libs/contracts";
import { type Home, readToken } from "#libs/home";
import { writeWhole } from "../launcher/home-setup.js";
import { natsConfig, type Plan } from "../launcher/plan.js";
import { addressesOf, type Part, REPLICABLE, readSiteFile } from "./site-file.js";

/** From the site's base port. The services take 1 to 6, and their probes 11 to 16. */
const OFFSETS = { nats: 0, services: 1, air: 7, console: 8, natsRoutes: 9, probes: 11, ssh: 22 } as const;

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
        ssh: site.sshAddress ?? at("slice-manager", OFFSETS.ssh),
        console: parts.includes("console") ? `${advertised}:${site.basePort + OFFSETS.console}` : undefined,
        firmwareDir: resolve(firmwareDir ?? folder),
        ca: tls && readFileSync(tls.caFile, "utf8"),
        site: {
          instance,
          advertised,
          listen,
          parts,
          tls,
          natsReplicas: Math.min(3, natsHosts.length),
          leased: [...REPLICABLE],
          air: at("radio-emulator", OFFSETS.air),
          sshListen: `${listen}:${site.basePort + OFFSETS.ssh}`,
        },
      };
      const nats = parts.includes("nats")
        ? { ...natsConfig(home, `${listen}:${site.basePort + OFFSETS.nats}`), ...clusterConfig() }
        : {};
      return { testbed, natsConfig: nats };
    },
  };
}
