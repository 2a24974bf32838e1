import { dirname, resolve } from "node:path";
import { buffer } from "node:stream/consumers";
import type { Command } from "commander";
import type { cellApi } from "#libs/client";
import { decodeText, readTextFile } from "#libs/text-file";
import { notEmpty } from "../../arguments.js";
import { positive } from "./radio-arguments.js";

export interface NecOptions extends Omit<cellApi.NecSettings, "tunnelPrefix" | "pollIntervalMs"> {
  tunnels?: string;
  pollInterval?: number;
  credentials?: string;
}

const SECRETS: ReadonlyMap<string, keyof cellApi.NecSecrets> = new Map([
  ["snmp-community", "snmpCommunity"],
  ["snmp-write-community", "snmpWriteCommunity"],
  ["ssh-password", "sshPassword"],
  ["ssh-empty-password", "sshEmptyPassword"],
  ["ssh-key-file", "sshPrivateKey"],
  ["ssh-passphrase", "sshPassphrase"],
]);

/** A name as `ip netns` takes it, or a file. */
export function namespaceFile(text: string): string {
  return resolve(notEmpty(text).includes("/") ? "" : "/run/netns", text);
}

export function withNecOptions(command: Command): Command {
  return command
    .option(
      "--host <host>",
      "an NEC base station's address; for a new emulated cell, its emulator: emulator2 and so on, or a host of the site",
      notEmpty,
    )
    .optionsGroup("For an NEC base station:")
    .option("--gateway-listen <address>", "ADDRESS:PORT, where the ASN gateway's messages arrive", notEmpty)
    .option("--gateway-reply <address>", "ADDRESS:PORT, where the answers go", notEmpty)
    .option(
      "--gateway-peer <address>",
      "ADDRESS[:PORT], the only sender that is heard (default: the reply address)",
      notEmpty,
    )
    .option("--tunnels <prefix>", "attach the gateway's interfaces whose names start so, such as greAnc_", notEmpty)
    .option("--tunnel-namespace <name>", "their network namespace, if it is not the host's", namespaceFile)
    .option("--tunnel-file <file>", "the gateway's list of them (default: /etc/asnctrl_gre.conf)", (file) =>
      resolve(notEmpty(file)),
    )
    .option(
      "--credentials <file>",
      `NAME = VALUE lines, or - for standard input: ${[...SECRETS.keys()].join(", ")}`,
      notEmpty,
    )
    .option("--snmp-port <port>", "(default: 161)", positive)
    .option("--poll-interval <ms>", "between link reports (default: 2000)", positive)
    .option("--ssh-port <port>", "(default: 22)", positive)
    .option("--ssh-user <name>", "(default: root)", notEmpty)
    .option("--ssh-host-key <fingerprint>", "SHA256:..., which the base station's key must have", notEmpty)
    .optionsGroup("Options:");
}

export async function necFields(options: NecOptions): Promise<Pick<cellApi.AddCellRequest, "nec" | "necSecrets">> {
  const { credentials: file, tunnels, pollInterval } = options;
  const nec = { ...options, tunnelPrefix: tunnels?.replace(/(?<=.)\*$/, ""), pollIntervalMs: pollInterval };
  if (!file) return { nec, necSecrets: undefined };
  const text = file === "-" ? decodeText(await buffer(process.stdin)) : readTextFile(file);
  return { nec, necSecrets: parseCredentials(text, dirname(file)) };
}

/** No message quotes the file: any part of it may be a secret. A key's file is looked for from `folder`. */
export function parseCredentials(text: string, folder: string): cellApi.NecSecrets {
  const secrets: cellApi.NecSecrets = {};
  for (const [index, line] of text.split("\n").entries()) {
    if (/^\s*(#|$)/.test(line)) continue;
    const [, name = "", given = ""] = /^\s*([\w-]+)\s*[=:](.*)$/.exec(line) ?? [];
    const field = SECRETS.get(name.toLowerCase().replaceAll("_", "-"));
    const where = `line ${index + 1} of the credentials`;
    if (!field) throw new Error(`${where} is not NAME = VALUE; the names are ${[...SECRETS.keys()].join(", ")}`);
    if (field in secrets) throw new Error(`${where} repeats a name; give each once`);
    const value = given.trim().replace(/^(["'])(.*)\1$/, "$2");
    if (field === "sshEmptyPassword") {
      if (!/^(yes|no|)$/i.test(value)) throw new Error(`${where} is a switch; give yes or no`);
      secrets[field] = value.toLowerCase() === "yes";
      continue;
    }
    try {
      secrets[field] = field === "sshPrivateKey" && value ? readTextFile(resolve(folder, value)) : value;
    } catch {
      throw new Error(`${where} names no file that can be read; give the key's path`);
    }
  }
  if (Object.keys(secrets).length === 0)
    throw new Error("the credentials are empty; write lines such as snmp-community = VALUE");
  return secrets;
}
