import { isIPv4 } from "node:net";
import { join } from "node:path";
import { parse } from "yaml";
import { z } from "zod";
import { SERVICE_NAMES } from "#libs/contracts";
import { causeOf } from "#libs/rpc";
import { readTextFile } from "#libs/text-file";

const PARTS = ["nats", "switch", ...SERVICE_NAMES, "console"] as const;
export type Part = (typeof PARTS)[number];

/** Each slice host and each emulator takes an address in the switch's one tunnel subnet. */
export const MAX_PEERS = 100;

const hostName = z.string().regex(/^[A-Za-z0-9][\w-]{0,62}$/, "use letters, digits, - and _");
const address = z.string().regex(/^[A-Za-z0-9][\w.-]*$/, "give an IPv4 address or a DNS name, without a port");

const SiteFile = z.strictObject({
  hosts: z.record(hostName, z.strictObject({ address, parts: z.array(z.enum(PARTS)).min(1) })),
  /** Each part listens on a fixed offset from it. */
  basePort: z.int().min(1024).max(65_500).default(7400),
  /** Where users reach the slices' SSH port, if not at slice-manager's own address. */
  sshAddress: z
    .string()
    .regex(/^[\w.-]+:\d+$/, "give HOST:PORT")
    .optional(),
  /** Waives TLS: tokens, passwords and packets then cross the network in the clear. */
  insecure: z.boolean().default(false),
});
export type SiteFile = z.infer<typeof SiteFile>;

export function hostsWith({ hosts }: SiteFile, part: Part): { name: string; address: string; parts: Part[] }[] {
  return Object.entries(hosts).flatMap(([name, host]) => (host.parts.includes(part) ? { name, ...host } : []));
}

export function addressesOf(site: SiteFile, part: Part): string[] {
  return hostsWith(site, part).map((host) => host.address);
}

export function readSiteFile(folder: string): SiteFile {
  const path = join(folder, "site.yaml");
  const text = readTextFile(path);
  try {
    const { data, error } = SiteFile.safeParse(parse(text, { prettyErrors: true, logLevel: "error" }));
    const [issue] = error?.issues ?? [];
    if (!data) throw new Error(`${issue?.path.join(".") || "the file"}: ${issue?.message}`);
    for (const part of PARTS) checkCount(part, addressesOf(data, part));
    checkSwitches(data);
    return data;
  } catch (cause) {
    throw new Error(`${path}: ${causeOf(cause).replace(/(, column \d+):.*/, "$1")}`, { cause });
  }
}

/** Containers can share the only switch. With several, it has to be plain which one is whose. */
function checkSwitches(site: SiteFile): void {
  const managers = hostsWith(site, "slice-manager");
  if (managers.length === 1 && hostsWith(site, "switch").length === 1) return;
  const users = [...managers, ...hostsWith(site, "datapath-controller")];
  const lacking = users.find(({ parts }) => !parts.includes("switch"));
  if (lacking) throw new Error(`host ${lacking.name} needs a switch of its own; add switch to its parts`);
  const idle = hostsWith(site, "switch").find(({ name }) => !users.some((user) => user.name === name));
  if (idle) throw new Error(`nothing uses the switch of host ${idle.name}; add slice-manager to its parts`);
}

function checkCount(part: Part, addresses: readonly string[]): void {
  const isPeer = part === "slice-manager" || part === "radio-emulator";
  if (isPeer && addresses.length > MAX_PEERS)
    throw new Error(`${addresses.length} hosts run ${part}; keep at most ${MAX_PEERS}`);
  if (addresses.length === 0 && part !== "console") throw new Error(`no host runs ${part}; add it to the parts of one`);
  if (new Set(addresses).size < addresses.length) throw new Error(`two hosts at one address run ${part}; keep one`);
  if (part === "nats") {
    if (![1, 3, 5].includes(addresses.length))
      throw new Error(`${addresses.length} hosts run nats, and a cluster needs a majority; use 1, 3 or 5`);
  } else if (addresses.length > 1 && part === "datapath-controller") {
    throw new Error(`${addresses.length} hosts run ${part}, and a site has one; keep one`);
  } else if (addresses.length > 1 && part !== "switch" && !addresses.every((found) => isIPv4(found))) {
    const alternative = isPeer ? "" : ", or make them one host with a DNS name for all";
    throw new Error(`several hosts run ${part}; give their IPv4 addresses${alternative}`);
  }
}
