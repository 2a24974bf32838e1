import { once } from "node:events";
import { createServer, type IncomingMessage, type ServerResponse } from "node:http";
import { splitAddress, type TlsIdentity } from "#libs/home";
import { sameToken } from "./auth.js";
import type { Metrics } from "./metrics.js";

const CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8";

export type ServiceState = "starting" | "standing by" | "serving" | "cut off" | "stopping";

export interface ProbeSettings {
  readonly address: string;
  readonly tls: TlsIdentity | undefined;
  readonly metricsToken: string;
  readonly metrics: Metrics;
  state(): ServiceState;
}

/** Serves /live and /ready to anybody, and /metrics to whoever has the token. It answers before gRPC does. */
export async function serveProbes({ address, tls, metricsToken, metrics, state }: ProbeSettings): Promise<void> {
  async function answer({ url, headers }: IncomingMessage): Promise<[status: number, body: string]> {
    if (url === "/live") return [200, state()];
    if (url === "/ready") return [state() === "serving" || state() === "standing by" ? 200 : 503, state()];
    if (url !== "/metrics") return [404, "try /live, /ready or /metrics"];
    if (!sameToken(headers.authorization ?? "", `Bearer ${metricsToken}`))
      return [401, 'send "Authorization: Bearer" with the contents of metrics.token'];
    return [200, (await metrics.scrape()).trimEnd()];
  }
  const respond = async (request: IncomingMessage, response: ServerResponse): Promise<void> => {
    const [status, body] = await answer(request).catch((error) => [500, String(error)] as const);
    response.writeHead(status, { "content-type": CONTENT_TYPE }).end(`${body}\n`);
  };
  const server = tls
    ? (await import("node:https")).createServer({ cert: tls.cert, key: tls.key }, respond)
    : createServer(respond);
  await once(server.listen(splitAddress(address)), "listening");
}
