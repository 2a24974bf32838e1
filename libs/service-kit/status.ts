import { Status } from "nice-grpc";
import { ErrorInfo, RichServerError } from "nice-grpc-error-details";
import type { Refusal, RefusalKind } from "#libs/refusals";

const STATUSES: Readonly<Record<RefusalKind, Status>> = {
  invalid: Status.INVALID_ARGUMENT,
  notFound: Status.NOT_FOUND,
  alreadyExists: Status.ALREADY_EXISTS,
  notNow: Status.FAILED_PRECONDITION,
  exhausted: Status.RESOURCE_EXHAUSTED,
  forbidden: Status.PERMISSION_DENIED,
  unauthenticated: Status.UNAUTHENTICATED,
  unavailable: Status.UNAVAILABLE,
};

/** A status for the caller. `reason` travels as a google.rpc.ErrorInfo. */
export function refusal(status: Status, reason: string, message: string): RichServerError {
  return new RichServerError(status, message, [ErrorInfo.fromPartial({ domain: "airslice", reason })]);
}

export function statusOf({ kind, reason, message }: Refusal): RichServerError {
  return refusal(STATUSES[kind], reason, message);
}
