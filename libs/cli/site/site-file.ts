import { isIPv4 } from "node:net";
import { join } from "node:path";
import { parse } from "yaml";
import { z } from "zod";
import { SERVICE_NAMES } from "#libs/contracts";
import { causeOf } from "#libs/rpc";
import { readTextFile } from "../text-file.js";

export const PARTS = ["nats", "switch", ...SERVICE_NAMES, "console"] as const;
export type Part = (typeof PARTS)[number];

/** These keep nothing on their machine, so they may run on several: the one with the lease works. */
export const REPLICABLE = ["radio-manager", "bsfb-feedback"] as const;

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

export function addressesOf({ hosts }: SiteFile, part: Part): string[] {
  return Object.values(hosts).flatMap((host) => (host.parts.includes(part) ? [host.address] : []));
}

export function readSiteFile(folder: string): SiteFile {
  const path = join(folder, "site.yaml");
  const text = readTextFile(path);
  try {
    const { data, error } = SiteFile.safeParse(parse(text, { prettyErrors: true, logLevel: "error" }));
    const [issue] = error?.issues ?? [];
    if (!data) throw new Error(`${issue?.path.join(".") || "the file"}: ${issue?.message}`);
    for (const part of PARTS) checkCount(part, addressesOf(data, part));
    return data;
  } catch (cause) {
    throw new Error(`${path}: ${causeOf(cause).replace(/(, column \d+):.*/, "$1")}`, { cause });
  }
}

function checkCount(part: Part, addresses: readonly string[]): void {
  const mayRepeat = part === "device-agent" || part === "console" || REPLICABLE.some((name) => name === part);
  if (addresses.length === 0 && part !== "console") throw new Error(`no host runs ${part}; add it to the parts of one`);
  if (new Set(addresses).size < addresses.length) throw new Error(`two hosts at one address run ${part}; keep one`);
  if (part === "nats") {
    if (![1, 3, 5].includes(addresses.length))
      throw new Error(`${addresses.length} hosts run nats, and a cluster needs a majority; use 1, 3 or 5`);
  } else if (addresses.length > 1 && !mayRepeat) {
    throw new Error(`${addresses.length} hosts run ${part}, and a site has one; keep one`);
  } else if (addresses.length > 1 && !addresses.every((found) => isIPv4(found))) {
    throw new Error(
      `several hosts run ${part}; give their IPv4 addresses, or make them one host with a DNS name for all`,
    );
  }
}
