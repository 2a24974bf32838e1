import { randomBytes } from "node:crypto";
import { ClientError, ServerError, type ServerMiddleware, Status } from "nice-grpc";
import { RichClientError, RichServerError } from "nice-grpc-error-details";
import type { Logger } from "pino";
import { Refusal, unavailable } from "#libs/refusals";
import { causeOf, inScope, REQUEST_ID_HEADER } from "#libs/rpc";
import { CHANGES_NOTHING } from "./idempotency.js";
import type { Metrics } from "./metrics.js";
import { refusal, statusOf } from "./status.js";

/** The calls of one service: each gets a request id, a status, a line in the log and a count. */
export class CallTracing {
  private underWay = 0;
  private onIdle: (() => void) | undefined;
  private readonly prefix = randomBytes(5).toString("hex");
  private issued = 0;

  constructor(
    private readonly log: Logger,
    private readonly metrics: Metrics,
  ) {}

  /** Refuses new calls, and resolves when those under way have ended. Streams, which may never end, are not waited for. */
  drain(): Promise<void> {
    return new Promise((resolve) => {
      this.onIdle = resolve;
      if (this.underWay === 0) resolve();
    });
  }

  middleware(): ServerMiddleware {
    const tracing = this;
    return async function* (call, context) {
      if (tracing.onIdle) throw statusOf(unavailable("STOPPING", "the service is stopping; try again"));
      const given = context.metadata.get(REQUEST_ID_HEADER) ?? "";
      const scope: { id: string | undefined } = {
        id: /^[\w.:-]{1,64}$/.test(given) ? given : `${tracing.prefix}-${(tracing.issued++).toString(36)}`,
      };
      context.header.set(REQUEST_ID_HEADER, scope.id ?? "");
      const isUnary = !call.requestStream && !call.responseStream;
      const beganMs = performance.now();
      let status = Status.CANCELLED;
      if (isUnary) tracing.underWay++;
      const steps = call.next(call.request, context);
      try {
        // A generator resumes in the scope of whoever asks for its next value.
        for (;;) {
          const step = await inScope(scope, () => steps.next());
          if (step.done) {
            status = Status.OK;
            return step.value;
          }
          yield step.value;
        }
      } catch (error) {
        if (context.signal.aborted) throw error;
        const explained = inScope(scope, () => tracing.explain(error, call.method.path));
        status = explained.code;
        throw explained;
      } finally {
        const unfinished: AsyncGenerator<unknown, unknown> = steps;
        if (status !== Status.OK) await unfinished.return(undefined);
        tracing.ended(call.method.path, status, isUnary ? performance.now() - beganMs : undefined, scope.id);
        scope.id = undefined;
      }
    };
  }

  /** Passes another service's refusal on as it came, and gives a status to what has none. */
  private explain(error: unknown, method: string): ServerError {
    if (error instanceof Refusal) return statusOf(error);
    if (error instanceof ServerError) return error;
    if (error instanceof RichClientError && error.extra.length > 0)
      return new RichServerError(error.code, error.details, error.extra);
    if (error instanceof ClientError) return statusOf(unavailable("PEER_UNAVAILABLE", error.details));
    this.log.error({ err: error, method }, "call failed");
    return refusal(Status.INTERNAL, "INTERNAL", causeOf(error));
  }

  private ended(path: string, code: Status, ms: number | undefined, requestId: string | undefined): void {
    const [method, status] = [path.slice(1), Status[code]];
    this.metrics.called(method, status, ms && ms / 1000);
    this.log[CHANGES_NOTHING.test(path) ? "debug" : "info"](
      { requestId, method, status, ms: ms && Math.round(ms) },
      "call",
    );
    if (ms !== undefined && --this.underWay === 0) this.onIdle?.();
  }
}
