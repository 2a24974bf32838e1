import { createHash } from "node:crypto";
import type { Client } from "ssh2";
import { notNow, unavailable } from "#libs/refusals";
import { causeOf } from "#libs/rpc";
import type { Nec } from "./settings.js";

const [CONNECT_MS, COMMAND_MS] = [10_000, 20_000];
const MAX_OUTPUT_BYTES = 1024 * 1024;

interface RemoteResult {
  readonly status: number | undefined;
  /** Standard output and standard error. */
  readonly output: string;
}

export type RunRemote = (command: readonly string[]) => Promise<RemoteResult>;

/** One word for a POSIX shell, whatever it holds. */
function shellWord(text: string): string {
  return /^[\w./-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`;
}

/** Logs in once, with no second try. No secret is sent to a host whose key is not the configured one. */
export async function withSsh<T>(nec: Nec, use: (run: RunRemote) => Promise<T>): Promise<T> {
  const { default: ssh2 } = await import("ssh2");
  const client = new ssh2.Client();
  try {
    await logIn(client, nec);
    // A preset is over a hundred short commands, and each would wait for a delayed acknowledgement.
    client.setNoDelay(true);
    return await use((command) => execute(client, command.map(shellWord).join(" "), nec.host));
  } finally {
    client.end();
  }
}

async function logIn(client: Client, nec: Nec): Promise<void> {
  const { host, sshPort: port, sshUser: username, sshHostKey } = nec;
  let seen: string | undefined;
  try {
    await new Promise<void>((resolve, reject) => {
      client.on("ready", resolve).on("error", reject);
      client.on("close", () => reject(new Error("it closed the connection")));
      client.connect({
        host,
        port,
        username,
        password: nec.sshPassword,
        privateKey: nec.sshPrivateKey,
        passphrase: nec.sshPassphrase,
        readyTimeout: CONNECT_MS,
        // Equipment of that age may have nothing newer.
        algorithms: { kex: { append: ["diffie-hellman-group14-sha1"], prepend: [], remove: [] } },
        hostVerifier(key: Buffer): boolean {
          seen = `SHA256:${createHash("sha256").update(key).digest("base64").replace(/=+$/, "")}`;
          return seen === sshHostKey;
        },
      });
    });
  } catch (error) {
    if (seen && seen !== sshHostKey) {
      const expected = sshHostKey ? `not ${sshHostKey}` : "and none is configured";
      throw notNow(
        "BAD_HOST_KEY",
        `${host} has the SSH host key ${seen}, ${expected}; if that is its key, give it with --ssh-host-key`,
      );
    }
    if (error instanceof Error && "level" in error && error.level === "client-authentication")
      throw notNow("LOGIN_REFUSED", `${host} refused the SSH login of ${username}; check the credentials`);
    if (/privateKey/.test(causeOf(error)))
      throw notNow("BAD_KEY", "the SSH key cannot be read; check its file and its passphrase");
    throw unavailable(
      "SSH_UNAVAILABLE",
      `cannot reach SSH at ${host}:${port} (${causeOf(error)}); check the host and the port`,
    );
  }
}

async function execute(client: Client, command: string, host: string): Promise<RemoteResult> {
  let timer: NodeJS.Timeout | undefined;
  try {
    return await new Promise((resolve, reject) => {
      timer = setTimeout(() => reject(new Error(`no answer in ${COMMAND_MS / 1000} s`)), COMMAND_MS);
      client.exec(command, (error, channel) => {
        if (error) return reject(error);
        const chunks: Buffer[] = [];
        let bytes = 0;
        const collect = (chunk: Buffer): void => {
          bytes += chunk.length;
          if (bytes > MAX_OUTPUT_BYTES) reject(new Error("its output has no end"));
          else chunks.push(chunk);
        };
        channel.on("data", collect).stderr.on("data", collect);
        channel.on("close", (status: number | null | undefined) =>
          resolve({ status: status ?? undefined, output: Buffer.concat(chunks).toString() }),
        );
      });
    });
  } catch (error) {
    throw unavailable(
      "SSH_UNAVAILABLE",
      `a command on ${host} failed (${causeOf(error)}); see what it is set to now, and try again`,
    );
  } finally {
    clearTimeout(timer);
  }
}
