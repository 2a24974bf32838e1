import type { Duplex } from "node:stream";
import type { sliceApi } from "#libs/contracts";
import { invalid, notNow } from "#libs/refusals";
import { causeOf } from "#libs/rpc";

/** Serves a call that carries a TCP connection. `open` gets the first request, and checks the caller's right to it. */
export async function* serveConnection<Request extends { readonly data: Uint8Array }>(
  requests: AsyncIterable<Request>,
  signal: AbortSignal,
  open: (first: Request) => Promise<Duplex>,
): AsyncGenerator<{ received: Partial<sliceApi.ConnectionData> }> {
  const iterator = requests[Symbol.asyncIterator]();
  const first = await iterator.next();
  if (first.done) throw invalid("MISSING_FIELD", "the first request must say where to connect");
  const socket = (await open(first.value)).on("error", () => {});
  const hangUp = (): void => void socket.destroy();
  const closed = new Promise((resolve) => socket.once("close", resolve));
  async function send(): Promise<void> {
    for (let next: IteratorResult<Request> = first; !next.done && !socket.destroyed; next = await iterator.next()) {
      const { data } = next.value;
      if (data.length > 0) await new Promise((resolve) => socket.write(data, resolve));
    }
    socket.end();
  }
  signal.addEventListener("abort", hangUp);
  try {
    signal.throwIfAborted();
    yield { received: {} };
    send().catch(hangUp);
    try {
      for await (const data of socket.iterator({ destroyOnReturn: false })) yield { received: { data } };
    } catch (error) {
      signal.throwIfAborted();
      throw notNow("CONNECTION_LOST", `the connection was lost: ${causeOf(error)}`);
    }
    yield { received: { end: true } };
    await closed;
    if (!socket.writableFinished) throw notNow("CONNECTION_LOST", "the far end closed before all was sent");
  } finally {
    signal.removeEventListener("abort", hangUp);
    hangUp();
  }
}
