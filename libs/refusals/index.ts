export type RefusalKind =
  "invalid" | "notFound" | "alreadyExists" | "notNow" | "exhausted" | "forbidden" | "unauthenticated" | "unavailable";

/**
 * Why a request is not carried out. `reason` is a word for programs. `message` is for people: one line with the cause
 * and the mend. A service turns the kind into a gRPC status.
 */
export class Refusal extends Error {
  constructor(
    readonly kind: RefusalKind,
    readonly reason: string,
    message: string,
  ) {
    super(message);
  }
}

type Refuse = (reason: string, message: string) => Refusal;

function refuseAs(kind: RefusalKind): Refuse {
  return (reason, message) => new Refusal(kind, reason, message);
}

export const invalid: Refuse = refuseAs("invalid");
export const notFound: Refuse = refuseAs("notFound");
export const alreadyExists: Refuse = refuseAs("alreadyExists");
export const notNow: Refuse = refuseAs("notNow");
export const exhausted: Refuse = refuseAs("exhausted");
export const forbidden: Refuse = refuseAs("forbidden");
export const unauthenticated: Refuse = refuseAs("unauthenticated");
export const unavailable: Refuse = refuseAs("unavailable");

/** A caller's text, safe and short enough to show in a message. */
export function quoted(text: string): string {
  return JSON.stringify(text.length > 60 ? `${text.slice(0, 60)}...` : text);
}
