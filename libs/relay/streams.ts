import { once } from "node:events";
import { connect, createServer, type Socket } from "node:net";
import * as tls from "node:tls";
import { splitAddress, type TlsIdentity } from "#libs/home";
import { TLS_SERVER_NAME } from "#libs/rpc";

// Packets cross between machines in plain byte streams, never in gRPC or NATS. A stream begins with one line: the
// service token, a space, and what it is for.

const MAX_GREETING_BYTES = 512;
const GREETING_MS = 5000;
const SOCKET_OPTIONS = { noDelay: true, keepAlive: true, keepAliveInitialDelay: 1000 };

export interface StreamPeer {
  readonly address: string;
  readonly token: string;
  /** A certificate in PEM. With it, the stream uses TLS. */
  readonly ca: string | undefined;
}

/** The socket takes writes at once. It closes if the peer is away, or refuses. */
export function openStream({ address, token, ca }: StreamPeer, purpose: string): Socket {
  const options = { ...splitAddress(address), ...SOCKET_OPTIONS };
  const socket = ca ? tls.connect({ ...options, ca, servername: TLS_SERVER_NAME }) : connect(options);
  const giveUp = setTimeout(() => socket.destroy(), GREETING_MS);
  for (const event of [ca ? "secureConnect" : "connect", "close"]) socket.once(event, () => clearTimeout(giveUp));
  socket.setNoDelay().write(`${token} ${purpose}\n`);
  return socket;
}

export interface StreamListener {
  readonly address: string;
  readonly tls: TlsIdentity | undefined;
  admits(token: string): boolean;
  /** The socket is paused. */
  serve(purpose: string, socket: Socket): void;
}

export async function listenForStreams({ address, tls: identity, admits, serve }: StreamListener): Promise<void> {
  function greet(socket: Socket): void {
    const giveUp = setTimeout(() => socket.destroy(), GREETING_MS);
    let greeting = Buffer.alloc(0);
    socket
      .on("error", () => {})
      .on("data", function read(chunk: Buffer) {
        greeting = Buffer.concat([greeting, chunk]);
        const end = greeting.indexOf("\n");
        if (end < 0 && greeting.length < MAX_GREETING_BYTES) return;
        clearTimeout(giveUp);
        socket.off("data", read).pause();
        const [token = "", ...purpose] = greeting.toString("latin1", 0, Math.max(0, end)).split(" ");
        if (!admits(token)) return void socket.destroy();
        socket.unshift(greeting.subarray(end + 1));
        serve(purpose.join(" "), socket);
      });
  }
  const secure = identity && { cert: identity.cert, key: identity.key, handshakeTimeout: GREETING_MS };
  const server = secure
    ? tls.createServer({ ...SOCKET_OPTIONS, ...secure }, greet)
    : createServer(SOCKET_OPTIONS, greet);
  await once(server.listen(splitAddress(address)), "listening");
}
