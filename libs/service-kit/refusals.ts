import { Status } from "nice-grpc";
import { ErrorInfo, RichServerError } from "nice-grpc-error-details";

/**
 * A status for the caller. `reason` is for programs, and travels as a google.rpc.ErrorInfo. `message` is for people:
 * one line with the cause and the mend.
 */
export function refusal(status: Status, reason: string, message: string): RichServerError {
  return new RichServerError(status, message, [ErrorInfo.fromPartial({ domain: "airslice", reason })]);
}

type Refuse = (reason: string, message: string) => RichServerError;

function refuseWith(status: Status): Refuse {
  return (reason, message) => refusal(status, reason, message);
}

export const invalid: Refuse = refuseWith(Status.INVALID_ARGUMENT);
export const notFound: Refuse = refuseWith(Status.NOT_FOUND);
export const alreadyExists: Refuse = refuseWith(Status.ALREADY_EXISTS);
export const notNow: Refuse = refuseWith(Status.FAILED_PRECONDITION);
export const exhausted: Refuse = refuseWith(Status.RESOURCE_EXHAUSTED);
export const forbidden: Refuse = refuseWith(Status.PERMISSION_DENIED);
export const unauthenticated: Refuse = refuseWith(Status.UNAUTHENTICATED);
export const unavailable: Refuse = refuseWith(Status.UNAVAILABLE);

/** A caller's text, safe and short enough to show in a message. */
export function quoted(text: string): string {
  return JSON.stringify(text.length > 60 ? `${text.slice(0, 60)}...` : text);
}
