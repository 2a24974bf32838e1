import { once, setMaxListeners } from "node:events";
import { createServer, type Socket } from "node:net";
import type { Logger } from "pino";
import type { AuthContext, Connection } from "ssh2";
import { authApi, type SliceRecord } from "#libs/contracts";
import { splitAddress } from "#libs/home";
import type { Accounts } from "../accounts/accounts.js";
import type { Hosts } from "../hosts/hosts.js";
import type { SliceRegistry } from "../slice-registry.js";
import { serveForwarding } from "./forwarding.js";
import { fingerprintOf, type HostKey, hostKey, readKey, ssh2 } from "./keys.js";
import { serveSession } from "./session.js";

const LOGIN_MS = 120_000;
const MAX_ATTEMPTS = 20;
const MAX_LOGGING_IN = 100;
const MAX_CONNECTIONS_A_SLICE = 64;
const MAX_SESSIONS = 10;

export interface GatewayParts {
  readonly accounts: Accounts;
  readonly registry: SliceRegistry;
  readonly hosts: Hosts;
  readonly log: Logger;
}

/** The SSH server of all slices. The user name says which, so a slice needs no sshd and no route from outside. */
export class SshGateway {
  private key: Promise<HostKey> | undefined;
  private readonly loggingIn = new Set<Socket>();
  private readonly connections = new Map<Socket, string>();

  constructor(
    private readonly parts: GatewayParts,
    readonly address: string,
    private readonly keyFile: string,
  ) {}

  async listen(address: string = this.address): Promise<void> {
    const server = createServer({ noDelay: true, keepAlive: true }, (socket) => {
      this.accept(socket.on("error", () => {})).catch(() => socket.destroy());
    });
    await once(server.listen(splitAddress(address)), "listening");
  }

  hostKey(): Promise<HostKey> {
    this.key ??= hostKey(this.keyFile, (message) => this.parts.log.warn(message));
    return this.key;
  }

  private async accept(socket: Socket): Promise<void> {
    // The oldest makes room, so that idle connections cannot keep users out.
    if (this.loggingIn.size >= MAX_LOGGING_IN) [...this.loggingIn][0]?.destroy();
    this.loggingIn.add(socket);
    setTimeout(() => this.loggingIn.has(socket) && socket.destroy(), LOGIN_MS).unref();
    socket.once("close", () => {
      this.loggingIn.delete(socket);
      this.connections.delete(socket);
    });
    const hostKeys = [(await this.hostKey()).privateKey];
    const server = new (await ssh2()).Server({ hostKeys }, (client) => this.serve(client, socket));
    server.injectSocket(socket);
  }

  private serve(client: Connection, socket: Socket): void {
    const { registry, hosts, log } = this.parts;
    const gone = new AbortController();
    socket.once("close", () => gone.abort());
    setMaxListeners(0, gone.signal);
    let [attempts, sessions] = [0, 0];
    client.on("error", () => socket.destroy());
    client.on("authentication", async (context) => {
      if (++attempts > MAX_ATTEMPTS) return void socket.destroy();
      const slice = registry.get(context.username);
      const admitted = await this.admits(context, slice).catch(() => false);
      const open = [...this.connections.values()].filter((id) => id === slice?.id).length;
      if (gone.signal.aborted) return;
      if (!admitted || !slice || open >= MAX_CONNECTIONS_A_SLICE) return context.reject(["publickey", "password"]);
      // A key without a signature is only a question whether it would do.
      if (context.method !== "publickey" || context.signature) {
        this.loggingIn.delete(socket);
        this.connections.set(socket, slice.id);
        log.info({ slice: slice.name, method: context.method }, "SSH login");
      }
      context.accept();
    });
    serveForwarding(client, hosts, () => registry.get(this.connections.get(socket) ?? ""), gone.signal);
    client.on("session", (accept, reject) => {
      const slice = registry.get(this.connections.get(socket) ?? "");
      if (!slice || sessions >= MAX_SESSIONS) return reject();
      sessions++;
      const session = accept().once("close", () => sessions--);
      serveSession(session, (command) => hosts.of(slice).exec(slice, command), gone.signal);
    });
  }

  /** The owner's key or password, or in the password's place a token that opens the slice. */
  private async admits(context: AuthContext, slice: SliceRecord | undefined): Promise<boolean> {
    const { accounts } = this.parts;
    if (context.method === "password") {
      const holder = accounts.holderOf(context.password);
      if (holder) return holder.name === slice?.owner || holder.role === authApi.Role.ADMINISTRATOR;
      return accounts.isPasswordOf(slice?.owner ?? `slice ${context.username}`, context.password);
    }
    if (context.method !== "publickey" || !slice) return false;
    const fingerprint = fingerprintOf(context.key.data);
    const known = accounts.get(slice.owner)?.sshKeys.find((key) => key.fingerprint === fingerprint);
    const key = known && (await readKey(known.publicKey));
    if (!key || !context.signature) return key !== undefined;
    // It returns an Error, which is truthy, for a malformed signature.
    return context.blob !== undefined && key.verify(context.blob, context.signature, context.hashAlgo) === true;
  }
}
