import { randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { connectivityState } from "@grpc/grpc-js";
import { type Channel, ClientError, type ClientMiddleware, Metadata, Status } from "nice-grpc";

export const IDEMPOTENCY_HEADER = "idempotency-key";

const CONNECTION_POLL_MS = 5;
const FIRST_PAUSE_MS = 50;

/**
 * A service that dies between a change and its answer runs the repeat again, key or no key. Most calls then end in the
 * same state, or are refused; these would do their work twice.
 */
const ADDS_UP =
  /\/(CreateService(Flow|Class)|Start(Slice)?Job|Kill(Slice)?Jobs|BeginRun|SendMessage|ResetDevice|InjectFault|PopAnyProfile)$/;

/**
 * Rides out a service's restart, for up to `retryMs` from the start of a call. Any call waits for the connection before
 * it is sent. One that was sent and failed with UNAVAILABLE is repeated under one idempotency key, if that is safe.
 */
export function withRetries(channel: Channel, retryMs: number): ClientMiddleware {
  if (!(retryMs >= 0)) throw new RangeError(`retryMs is ${retryMs}; give 0 or more milliseconds`);
  return async function* (call, options) {
    const { signal } = options;
    const endMs = performance.now() + retryMs;
    const mayRepeat = retryMs > 0 && !call.requestStream && !call.responseStream && !ADDS_UP.test(call.method.path);
    const metadata = Metadata(options.metadata);
    if (mayRepeat && !metadata.has(IDEMPOTENCY_HEADER)) metadata.set(IDEMPOTENCY_HEADER, randomUUID());

    for (let pauseMs = FIRST_PAUSE_MS; ; pauseMs *= 2) {
      while (performance.now() < endMs && isConnecting(channel)) await sleep(CONNECTION_POLL_MS, undefined, { signal });
      try {
        return yield* call.next(call.request, { ...options, metadata });
      } catch (error) {
        const leftMs = endMs - performance.now();
        if (
          !mayRepeat ||
          !isAway(error) ||
          leftMs <= 0 ||
          channel.getConnectivityState(false) === connectivityState.SHUTDOWN
        ) {
          throw error;
        }
        await sleep(Math.min(leftMs, pauseMs * (0.5 + Math.random())), undefined, { signal });
      }
    }
  };
}

/** A service that is stopping cancels its calls. The caller's own abort never comes as a status. */
export function isAway(error: unknown): error is ClientError {
  return error instanceof ClientError && [Status.UNAVAILABLE, Status.CANCELLED].includes(error.code);
}

function isConnecting(channel: Channel): boolean {
  return ![connectivityState.READY, connectivityState.SHUTDOWN].includes(channel.getConnectivityState(true));
}
