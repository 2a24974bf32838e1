import { once } from "node:events";
import { createServer, isIP, type Socket } from "node:net";
import { invalid, quoted } from "#libs/refusals";

const [DEFAULT_PORT, DEFAULT_HOST] = [6633, "127.0.0.1"];
const MAX_CONNECTIONS = 256;

export interface ListenAddress {
  readonly port: number;
  readonly host: string;
}

export interface SwitchListener {
  /** With the port that it got. */
  readonly address: string;
  close(): void;
}

export function parseListenAddress(text: string): ListenAddress {
  const match = /^ptcp:(\d{0,5})(?::\[?([^\]]+)\]?)?$/.exec(text.trim());
  const [port, host] = [Number(match?.[1] || DEFAULT_PORT), match?.[2] ?? DEFAULT_HOST];
  if (match && port <= 0xffff && isIP(host)) return { port, host };
  throw invalid("BAD_ADDRESS", `${quoted(text)} is not an address to listen on; write ptcp:6633 or ptcp:6633:0.0.0.0`);
}

export function formatListenAddress({ port, host }: ListenAddress): string {
  return `ptcp:${port}:${isIP(host) === 6 ? `[${host}]` : host}`;
}

export async function listenForSwitches(
  asked: ListenAddress,
  accept: (socket: Socket) => void,
): Promise<SwitchListener> {
  const sockets = new Set<Socket>();
  const server = createServer({ noDelay: true }, (socket) => {
    sockets.add(socket.once("close", () => sockets.delete(socket)));
    accept(socket);
  });
  server.maxConnections = MAX_CONNECTIONS;
  await once(server.listen(asked), "listening");
  // A connection that cannot be accepted is tried again by its switch.
  server.on("error", () => {});
  const bound = server.address();
  return {
    address: formatListenAddress(typeof bound === "object" && bound ? { ...asked, port: bound.port } : asked),
    close(): void {
      server.close();
      for (const socket of sockets) socket.destroy();
    },
  };
}
