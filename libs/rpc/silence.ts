import { type Channel, ClientError, type ClientMiddleware, createClient, Status } from "nice-grpc";
import { SilenceWatch, systemClock } from "#libs/clock";

const same = (bytes: Uint8Array): Uint8Array => bytes;

/** grpc.health.v1's Check, whose empty request asks about the whole server. Any answer will do, so none is decoded. */
const HEALTH = {
  check: {
    path: "/grpc.health.v1.Health/Check",
    requestStream: false,
    responseStream: false,
    requestSerialize: same,
    requestDeserialize: same,
    responseSerialize: same,
    responseDeserialize: same,
    options: {},
  },
} as const;

export function watchSilence(channel: Channel): SilenceWatch {
  return new SilenceWatch(systemClock, async (signal) =>
    createClient(HEALTH, channel).check(Buffer.alloc(0), { signal }),
  );
}

/**
 * Fails a call to a service that is frozen or spinning, but not before `retryMs` is over. A stream may be quiet for
 * hours, so it is watched only until the service has shown a sign of life.
 */
export function withSilenceCheck(service: string, watch: SilenceWatch, retryMs: number): ClientMiddleware {
  return async function* (call, { signal, ...options }) {
    const [ended, patientUntilMs] = [new AbortController(), performance.now() + retryMs];
    const end = (): void => ended.abort();
    const stop = watch.wait({
      silent: () => performance.now() >= patientUntilMs && end(),
      answered: () => (call.requestStream || call.responseStream) && stop(),
    });
    signal?.addEventListener("abort", end);
    try {
      return watch.heard(yield* call.next(call.request, { ...options, signal: ended.signal }));
    } catch (error) {
      if (signal?.aborted || !ended.signal.aborted) throw error;
      throw new ClientError(call.method.path, Status.UNAVAILABLE, `${service} does not answer; see "airslice status"`);
    } finally {
      stop();
      signal?.removeEventListener("abort", end);
    }
  };
}
