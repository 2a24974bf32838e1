import { createServer } from "node:http";
import type { Duplex } from "node:stream";
import type { WithBaseStation } from "./base-station.js";
import { answerWimaxrf } from "./wimaxrf-routes.js";

export const MAX_CONNECTIONS = 16;
const MAX_HEADER_BYTES = 8192;
const REQUEST_MS = 10_000;

/** Returns what takes one slice's connections. Each carries one request, and a slice can hold only so many. */
export function wimaxrfServer(withBaseStation: WithBaseStation): (connection: Duplex) => void {
  const open = new Map<Duplex, { readonly timer: NodeJS.Timeout; hasAsked: boolean }>();
  /** A request goes on after its caller has left, and still counts. */
  let answering = 0;
  const server = createServer({ maxHeaderSize: MAX_HEADER_BYTES }, async (request, response) => {
    const connection = open.get(request.socket);
    if (!connection || connection.hasAsked || answering >= MAX_CONNECTIONS) return void request.destroy();
    connection.hasAsked = true;
    response.setHeader("Connection", "close");
    if (request.method !== "GET") return void response.writeHead(405, { Allow: "GET" }).end("Failed: use GET\n");
    answering++;
    // A real base station takes its time over a long list.
    const patience = setInterval(() => connection.timer.refresh(), REQUEST_MS / 2);
    const { type, body } = await answerWimaxrf(request.url ?? "", withBaseStation);
    clearInterval(patience);
    answering--;
    response.setHeader("Content-Type", `${type}; charset=utf-8`).end(body);
  });
  // Without this, a caller such as nc, which closes its way after the request, would get no reply.
  Object.assign(server, { httpAllowHalfOpen: true });
  return (connection) => {
    if (open.size >= MAX_CONNECTIONS) return void connection.destroy();
    const timer = setTimeout(() => connection.destroy(), REQUEST_MS);
    open.set(connection, { timer, hasAsked: false });
    connection.once("close", () => {
      clearTimeout(timer);
      open.delete(connection);
    });
    server.emit("connection", connection);
  };
}
