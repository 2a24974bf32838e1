import { hash, timingSafeEqual } from "node:crypto";
import { type CallContext, type CallOptions, ClientError, type ServerMiddleware, Status } from "nice-grpc";
import { authApi } from "#libs/contracts";
import { forbidden, Refusal, unauthenticated } from "#libs/refusals";
import { bearer } from "#libs/rpc";
import { statusOf } from "./status.js";

const { Role } = authApi;

/** Who may make a call at all. Whose slice it is, the handler checks. */
export type Access = "anyone" | "user" | "administrator" | "service";

const ROLES: Record<Exclude<Access, "anyone">, readonly authApi.Role[]> = {
  user: [Role.USER, Role.ADMINISTRATOR, Role.SERVICE],
  administrator: [Role.ADMINISTRATOR, Role.SERVICE],
  service: [Role.SERVICE],
};

export interface Caller extends authApi.User {
  readonly token: string;
}

export interface CallerContext {
  readonly caller: Caller;
}

/** Throws for a token that it does not know. */
export type Authenticate = (token: string) => Promise<authApi.User>;

const RECHECK_MS = 2000;
const LAPSES: readonly Status[] = [Status.UNAUTHENTICATED, Status.PERMISSION_DENIED];

const ANONYMOUS: Caller = { id: "", name: "", role: Role.UNSPECIFIED, token: "" };

export function isAdministrator(caller: authApi.User): boolean {
  return ROLES.administrator.includes(caller.role);
}

/** For a field that names a run. `what` is made only by BeginRun. */
export function requireService(caller: authApi.User, what: string): void {
  if (caller.role !== Role.SERVICE) throw forbidden("WRONG_ROLE", `${what} are made by BeginRun; leave the run out`);
}

/** Makes a call to another service with the caller's rights instead of our own. */
export function onBehalfOf(caller: Caller): CallOptions {
  return { metadata: bearer(caller.token) };
}

export function tokenDigest(token: string): Buffer {
  return hash("sha256", token, "buffer");
}

/** Its time tells nothing but whether the lengths are the same. */
export function sameToken(a: string, b: string): boolean {
  const [first, second] = [Buffer.from(a), Buffer.from(b)];
  return first.length === second.length && timingSafeEqual(first, second);
}

export function badToken(): Error {
  return unauthenticated("BAD_TOKEN", 'the token is unknown, revoked or expired; get one with "airslice login"');
}

/** Whether the rights are gone, as against not being known just now. */
function isLapse(error: unknown): boolean {
  if (error instanceof Refusal) return LAPSES.includes(statusOf(error).code);
  return error instanceof ClientError && LAPSES.includes(error.code);
}

export function requireAccess(
  accessTo: (path: string) => Access,
  authenticate: Authenticate,
): ServerMiddleware<CallerContext> {
  async function identify(path: string, { metadata }: CallContext): Promise<Caller> {
    const access = accessTo(path);
    if (access === "anyone") return ANONYMOUS;
    const token = /^Bearer +(\S+)$/i.exec(metadata.get("authorization") ?? "")?.[1];
    if (!token)
      throw unauthenticated("NO_TOKEN", 'the call has no token; log in and send "authorization: Bearer TOKEN"');
    const user = await authenticate(token);
    if (ROLES[access].includes(user.role)) return { ...user, token };
    const method = path.slice(path.lastIndexOf("/") + 1);
    throw forbidden(
      "WRONG_ROLE",
      access === "service"
        ? `${method} is for the testbed's own services; use the slice and radio APIs`
        : `${method} is for administrators, and ${user.name} is not one; ask an administrator`,
    );
  }

  return async function* (call, context) {
    const caller = await identify(call.method.path, context);
    if (!call.responseStream) return yield* call.next(call.request, { ...context, caller });

    // A stream must not outlive the rights that opened it.
    const lapsed = new AbortController();
    const recheck = setInterval(() => {
      identify(call.method.path, context).then(
        ({ role }) =>
          role === caller.role || lapsed.abort(forbidden("WRONG_ROLE", "your role has changed; call again")),
        (error: unknown) => isLapse(error) && lapsed.abort(error),
      );
    }, RECHECK_MS);
    try {
      const signal = AbortSignal.any([context.signal, lapsed.signal]);
      const result = yield* call.next(call.request, { ...context, caller, signal });
      lapsed.signal.throwIfAborted();
      return result;
    } catch (error) {
      throw lapsed.signal.aborted ? lapsed.signal.reason : error;
    } finally {
      clearInterval(recheck);
    }
  };
}
