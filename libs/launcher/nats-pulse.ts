import type { NatsConnection } from "@nats-io/transport-node";
import type { Question } from "#libs/clock";
import { TLS_SERVER_NAME } from "#libs/rpc";

const CONNECT_MS = 2000;

/** Pings one server, over a connection that lasts until the question's signal aborts. */
export function natsPulse(listen: string, token: string, ca: string | undefined): Question {
  const servers = listen.replace(/^0\.0\.0\.0:/, "127.0.0.1:");
  const tls = ca ? { ca, servername: TLS_SERVER_NAME } : undefined;
  let connection: NatsConnection | undefined;

  async function open(signal: AbortSignal): Promise<NatsConnection> {
    const { connect } = await import("@nats-io/transport-node");
    const opened = await connect({ servers, token, tls, name: "watchdog", reconnect: false, timeout: CONNECT_MS });
    const close = (): void => void opened.close();
    if (signal.aborted) close();
    signal.addEventListener("abort", close);
    void opened.closed().then(() => signal.removeEventListener("abort", close));
    return opened;
  }

  return async (signal) => {
    if (!connection || connection.isClosed()) connection = await open(signal);
    await connection.flush();
  };
}
