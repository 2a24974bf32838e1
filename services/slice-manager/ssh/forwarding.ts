import { isIPv4 } from "node:net";
import type { Duplex } from "node:stream";
import type { Connection, ServerChannel } from "ssh2";
import type { SliceRecord } from "#libs/contracts";
import { resolveEndpoint } from "../endpoints.js";
import type { Hosts } from "../hosts/hosts.js";

/** For one SSH connection. */
const [MAX_FORWARDED, MAX_LISTENERS] = [256, 16];

/** Serves `ssh -L`, `-D`, `-W` and `-R`. Every connection starts or ends in the slice, and so reaches no more than it does. */
export function serveForwarding(
  client: Connection,
  hosts: Hosts,
  sliceOf: () => SliceRecord | undefined,
  disconnected: AbortSignal,
): void {
  const connections = new Set<Duplex>();
  const listeners = new Map<string, AbortController>();
  let [opening, requests] = [0, 0];
  const hasRoom = (): boolean => !disconnected.aborted && connections.size + opening < MAX_FORWARDED;
  const hold = (connection: Duplex): Duplex => {
    connections.add(connection);
    if (disconnected.aborted) connection.destroy();
    return connection.once("close", () => connections.delete(connection));
  };
  disconnected.addEventListener("abort", () => {
    for (const connection of connections) connection.destroy();
    for (const listener of listeners.values()) listener.abort();
  });

  client.on("tcpip", async (accept, reject, { destIP, destPort }) => {
    const slice = sliceOf();
    if (!slice || !hasRoom()) return reject();
    opening++;
    try {
      const { ip, port } = resolveEndpoint(slice, { host: destIP, port: destPort });
      const connection = hold(await hosts.of(slice).dial(slice, ip, port, disconnected));
      join(accept(), connection);
    } catch {
      reject();
    } finally {
      opening--;
    }
  });

  client.on("request", async (accept, reject, name, info) => {
    const slice = sliceOf();
    if (!slice || !("bindPort" in info)) return reject?.();
    const { bindAddr, bindPort } = info;
    if (name === "cancel-tcpip-forward") {
      listeners.get(`${bindAddr} ${bindPort}`)?.abort();
      return listeners.delete(`${bindAddr} ${bindPort}`) ? accept?.() : reject?.();
    }
    const ip = listenAddress(slice, bindAddr);
    if (!ip || bindPort > 65_535 || listeners.size >= MAX_LISTENERS) return reject?.();
    const [listener, pending] = [new AbortController(), `pending ${++requests}`];
    listeners.set(pending, listener);
    let port = bindPort;
    const forward = (connection: Duplex): void => {
      if (!hasRoom()) return void connection.destroy();
      hold(connection);
      client.forwardOut(bindAddr, port, ip, 0, (error, channel) =>
        error ? connection.destroy() : join(channel, connection),
      );
    };
    try {
      port = await hosts.of(slice).listen(slice, { ip, port, signal: listener.signal, accept: forward });
      listeners.set(`${bindAddr} ${port}`, listener);
      accept?.(port);
    } catch {
      reject?.();
    } finally {
      listeners.delete(pending);
    }
  });
}

/** OpenSSH asks for "localhost" unless it is given an address, and for "" if that is "*". */
function listenAddress(slice: SliceRecord, asked: string): string | undefined {
  if (asked === "" || asked === "*") return "0.0.0.0";
  if (asked === "localhost") return "127.0.0.1";
  return asked === slice.name ? slice.dataIp : isIPv4(asked) ? asked : undefined;
}

/** Ending a channel of ssh2's would close both its ways, so the end of one is sent by hand. */
function join(channel: ServerChannel, connection: Duplex): void {
  const flushed = (then: () => void): unknown => channel.writable && channel.write(Buffer.alloc(0), then);
  channel.on("error", () => connection.destroy());
  channel.on("close", () => connection.unpipe(channel).end().resume());
  channel.pipe(connection).pipe(channel, { end: false });
  connection.on("end", () => flushed(() => channel.eof()));
  connection.on("close", () => flushed(() => channel.close()));
}
