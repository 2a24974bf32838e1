import { createHash } from "node:crypto";
import { renameSync, writeFileSync } from "node:fs";
import type { ParsedKey } from "ssh2";
import type { authApi } from "#libs/contracts";
import { readIfPresent } from "#libs/home";
import { invalid } from "#libs/refusals";

const PUBLIC_KEY = /^(ssh-ed25519|ssh-rsa|ecdsa-sha2-nistp\d{3})\s+([A-Za-z0-9+/=]{1,4096})(?:[ \t]+(.*))?$/;

/** Loaded on first use: it would add to every start of the testbed. */
export async function ssh2(): Promise<typeof import("ssh2")> {
  return (await import("ssh2")).default;
}

export async function readKey(text: string): Promise<ParsedKey | undefined> {
  const { utils } = await ssh2();
  try {
    const key = utils.parseKey(text);
    return key instanceof Error ? undefined : key;
  } catch {
    return undefined;
  }
}

/** The refusal never quotes the text, which may be a private key sent by mistake. */
export async function parseSshKey(text: string): Promise<authApi.SshKey> {
  const [, type, data, comment = ""] = PUBLIC_KEY.exec(text.trim()) ?? [];
  const key = type && (await readKey(`${type} ${data}`));
  if (!key)
    throw invalid("BAD_KEY", "that is not an Ed25519, ECDSA or RSA public key; give the one line of a .pub file");
  return { ...publicPart(key), comment: comment.replace(/\p{C}/gu, "").slice(0, 100) };
}

export function fingerprintOf(blob: Buffer): string {
  return `SHA256:${createHash("sha256").update(blob).digest("base64").replace(/=+$/, "")}`;
}

export interface HostKey {
  readonly privateKey: string;
  readonly publicKey: string;
}

/** The same for the life of the home, so that clients can pin it. One that is damaged is kept beside its successor. */
export async function hostKey(file: string, warn: (message: string) => void): Promise<HostKey> {
  const stored = readIfPresent(file);
  for (let privateKey = stored ?? ""; ; ) {
    const key = await readKey(privateKey);
    if (key && signsForItself(key)) return { privateKey, publicKey: publicPart(key).publicKey };
    if (privateKey === stored) {
      renameSync(file, `${file}.damaged`);
      warn(`${file} is damaged; making a new host key, which SSH clients will report as changed`);
    }
    // ssh2 now and then makes a key that it cannot read: it drops a leading zero byte.
    privateKey = (await ssh2()).utils.generateKeyPairSync("ed25519").private;
    writeFileSync(`${file}.new`, privateKey, { mode: 0o600 });
    renameSync(`${file}.new`, file);
  }
}

/** False if the two halves of a private key do not match. */
function signsForItself(key: ParsedKey): boolean {
  const signature: unknown = key.isPrivateKey() && key.sign("test");
  return Buffer.isBuffer(signature) && key.verify("test", signature) === true;
}

function publicPart(key: ParsedKey): Omit<authApi.SshKey, "comment"> {
  const blob = key.getPublicSSH();
  return { fingerprint: fingerprintOf(blob), publicKey: `${key.type} ${blob.toString("base64")}` };
}
