import { Duplex, PassThrough } from "node:stream";
import type { sliceApi } from "#libs/contracts";

/** A call that carries a TCP connection. It sends its opening request, and then `data`. */
export type ConnectionCall = (
  data: AsyncIterable<Uint8Array>,
  signal: AbortSignal,
) => AsyncIterable<{ received: sliceApi.ConnectionData | undefined }>;

const MAX_CHUNK_BYTES = 2 ** 20;

/** Resolves with the connection once it is open. Each way ends by itself, as in TCP. */
export async function openConnection(call: ConnectionCall, outer?: AbortSignal): Promise<Duplex> {
  const outgoing = new PassThrough().on("error", () => {});
  const closed = new AbortController();
  const signal = outer ? AbortSignal.any([outer, closed.signal]) : closed.signal;
  async function* chunks(): AsyncGenerator<Uint8Array> {
    for await (const chunk of outgoing)
      for (let at = 0; at < chunk.length; at += MAX_CHUNK_BYTES) yield chunk.subarray(at, at + MAX_CHUNK_BYTES);
  }
  const responses = call(chunks(), signal)[Symbol.asyncIterator]();
  await responses.next().catch((error: unknown) => {
    outgoing.destroy();
    throw error;
  });

  let resume = (): void => {};
  const connection = new Duplex({
    read: () => resume(),
    write: (chunk, _, done) => void outgoing.write(chunk, done),
    // Only the end of the call shows that the last bytes have left.
    final(done) {
      outgoing.end();
      void over.then(() => done());
    },
    destroy(error, done) {
      closed.abort();
      outgoing.destroy();
      resume();
      done(error);
    },
  });
  async function receive(): Promise<void> {
    for (let next = await responses.next(); !next.done; next = await responses.next()) {
      const { data, end } = next.value.received ?? {};
      if (end) connection.push(null);
      else if (data?.length && !connection.push(data) && !connection.destroyed)
        await new Promise<void>((resolve) => {
          resume = resolve;
        });
    }
  }
  const over = receive().catch((error) => void connection.destroy(error));
  return connection;
}

/** Passes bytes both ways until each way has ended. If either connection fails, so does the other. */
export function splice(one: Duplex, other: Duplex): void {
  for (const [from, to] of [
    [one, other],
    [other, one],
  ] as const) {
    from.on("error", () => to.destroy());
    from.on("close", () => from.readableEnded || to.destroy());
    from.pipe(to);
  }
}
