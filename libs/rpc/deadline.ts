import { ClientError, type ClientMiddleware, Status } from "nice-grpc";

/** A timer that is set for longer fires at once. */
const LONGEST_MS = 2 ** 31 - 1;

export interface DeadlineOption {
  /** The call fails with DEADLINE_EXCEEDED if it has not ended by then, retries included. Infinity is none. */
  readonly deadlineMs?: number;
}

/** `defaultMs` is for calls that have no stream, and no deadline or signal of their own. */
export function withDeadline(service: string, defaultMs: number): ClientMiddleware<DeadlineOption> {
  return async function* (call, { deadlineMs: asked, ...options }) {
    const { signal } = options;
    const deadlineMs = asked ?? (signal || call.requestStream || call.responseStream ? Infinity : defaultMs);
    if (!(deadlineMs >= 0)) throw new RangeError(`deadlineMs is ${deadlineMs}; give 0 or more milliseconds`);
    signal?.throwIfAborted();

    const ended = new AbortController();
    const end = (): void => ended.abort();
    const timer = deadlineMs > LONGEST_MS ? undefined : setTimeout(end, deadlineMs);
    signal?.addEventListener("abort", end);
    try {
      return yield* call.next(call.request, { ...options, signal: ended.signal });
    } catch (error) {
      signal?.throwIfAborted();
      if (!ended.signal.aborted) throw error;
      const cause = call.responseStream
        ? `the stream reached its deadline of ${deadlineMs / 1000} s`
        : `${service} did not answer within ${deadlineMs / 1000} s; see "airslice status"`;
      throw new ClientError(call.method.path, Status.DEADLINE_EXCEEDED, cause);
    } finally {
      clearTimeout(timer);
      signal?.removeEventListener("abort", end);
    }
  };
}
