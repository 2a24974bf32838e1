// Not from nice-grpc, which would load all of gRPC into a program that only prints causes.
import { ClientError, ServerError } from "nice-grpc-common";

/** One line for a person: a status's text without the method and code that ClientError puts before it. */
export function causeOf(error: unknown): string {
  // One of several failures, such as those of a name's addresses, has no text of its own.
  if (error instanceof AggregateError && !error.message) return causeOf(error.errors[0]);
  const isStatus = error instanceof ClientError || error instanceof ServerError;
  const message = isStatus ? error.details : error instanceof Error ? error.message : String(error);
  return message.replace(/\s*\n\s*/g, " ");
}
