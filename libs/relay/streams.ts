import { createHash, timingSafeEqual } from "node:crypto";
import { once } from "node:events";
import { connect, createServer, type Socket } from "node:net";
import * as tls from "node:tls";
import { type Home, listenAddress, type RunningTestbed, readToken, splitAddress, tlsIdentity } from "#libs/home";
import { TLS_SERVER_NAME } from "#libs/rpc";

// Packets cross between machines in plain byte streams, never in gRPC or NATS. A stream begins with one line: the
// service token, a space, and what it is for.

const MAX_GREETING_BYTES = 512;
const GREETING_MS = 5000;
const SOCKET_OPTIONS = { noDelay: true, keepAlive: true, keepAliveInitialDelay: 1000 };

/** The socket takes writes at once. It closes if the peer is away, or refuses. */
export function openStream(home: Home, { ca }: RunningTestbed, address: string, purpose: string): Socket {
  const options = { ...splitAddress(address), ...SOCKET_OPTIONS };
  const socket = ca ? tls.connect({ ...options, ca, servername: TLS_SERVER_NAME }) : connect(options);
  const giveUp = setTimeout(() => socket.destroy(), GREETING_MS);
  for (const event of [ca ? "secureConnect" : "connect", "close"]) socket.once(event, () => clearTimeout(giveUp));
  // tls.connect ignores these among its options.
  socket.setNoDelay().setKeepAlive(true, SOCKET_OPTIONS.keepAliveInitialDelay);
  socket.write(`${readToken(home.serviceTokenFile)} ${purpose}\n`);
  return socket;
}

/** `address` is the one that others call. The socket that `serve` gets is paused. */
export async function listenForStreams(
  home: Home,
  testbed: RunningTestbed,
  address: string,
  serve: (purpose: string, socket: Socket) => void,
): Promise<void> {
  const digest = (token: string): Buffer => createHash("sha256").update(token).digest();
  const expected = digest(readToken(home.serviceTokenFile));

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
        if (!timingSafeEqual(digest(token), expected)) return void socket.destroy();
        socket.unshift(greeting.subarray(end + 1));
        serve(purpose.join(" "), socket);
      });
  }
  const identity = tlsIdentity(testbed);
  const server = identity
    ? tls.createServer({ ...SOCKET_OPTIONS, ...identity, handshakeTimeout: GREETING_MS }, greet)
    : createServer(SOCKET_OPTIONS, greet);
  await once(server.listen(splitAddress(listenAddress(testbed, address))), "listening");
}
