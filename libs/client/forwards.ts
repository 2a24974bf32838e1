import { once } from "node:events";
import { createServer, type Socket } from "node:net";
import type { Duplex } from "node:stream";
import type { sliceApi } from "#libs/contracts";
import { openConnection, splice } from "#libs/rpc";
import type { Testbed } from "./testbed.js";

/** A port of the slice, or with `host`, of what the slice reaches by that name or address. */
export type SliceEndpoint = Pick<sliceApi.Endpoint, "port"> & Partial<sliceApi.Endpoint>;

export interface Forward {
  /** On this machine. Port 0 takes a free one, and the default host is 127.0.0.1. */
  readonly from: { readonly host?: string; readonly port: number };
  readonly to: SliceEndpoint;
  /** Ends the forward and its connections. */
  readonly signal: AbortSignal;
  /** Hears of each connection that could not be passed on. */
  readonly onError?: (error: unknown) => void;
}

/** Opens a TCP connection that starts in a slice. Between here and the slice it crosses no air. */
export function connectInSlice(
  testbed: Testbed,
  slice: string,
  to: SliceEndpoint,
  signal?: AbortSignal,
): Promise<Duplex> {
  async function* requests(data: AsyncIterable<Uint8Array>): AsyncGenerator<Partial<sliceApi.ConnectSliceRequest>> {
    yield { slice, to: { host: "", ...to } };
    for await (const chunk of data) yield { data: chunk };
  }
  return openConnection((data, ended) => testbed.slices.connectSlice(requests(data), { signal: ended }), signal);
}

/** Passes the connections to a port of this machine into a slice. Resolves with the port, once it listens. */
export async function forwardPort(testbed: Testbed, slice: string, forward: Forward): Promise<number> {
  const { from, to, signal, onError } = forward;
  const { host = "127.0.0.1", port } = from;
  async function pass(socket: Socket): Promise<void> {
    try {
      const connection = await connectInSlice(testbed, slice, to, signal);
      if (socket.destroyed) connection.destroy();
      else splice(socket, connection);
    } catch (error) {
      if (!socket.destroyed) socket.resetAndDestroy();
      if (!signal.aborted) onError?.(error);
    }
  }
  const open = new Set<Socket>();
  const server = createServer({ allowHalfOpen: true, noDelay: true }, (socket) => {
    open.add(socket.on("error", () => {}).on("close", () => open.delete(socket)));
    void pass(socket);
  });
  signal.throwIfAborted();
  signal.addEventListener("abort", () => {
    for (const socket of open) socket.destroy();
  });
  await once(server.listen({ host, port, signal }), "listening").catch((cause: NodeJS.ErrnoException) => {
    const why = { EADDRINUSE: "it is in use", EACCES: "only root may" }[cause.code ?? ""] ?? cause.message;
    throw new Error(`cannot listen on ${host}:${port}: ${why}; give another, or port 0 for a free one`, { cause });
  });
  const address = server.address();
  return typeof address === "object" && address ? address.port : port;
}
