import type { ServerMiddleware } from "nice-grpc";
import { authApi } from "#libs/contracts";
import { exhausted, invalid } from "#libs/refusals";
import { SENDER_HEADER } from "#libs/rpc";
import { type CallerContext, sameToken } from "./auth.js";

export const MAX_MESSAGE_BYTES = 4 * 1024 * 1024;
const MAX_LIST_LENGTH = 4096;
/** A channel's points are bounded by the message's size alone. */
const LONG_LISTS: readonly string[] = ["waypoints", "trace", "points"];

interface Allowance {
  readonly callsPerSecond: number;
  readonly burst: number;
  readonly openStreams: number;
}

const ALLOWANCES = {
  /** Shared by all who have not logged in. Each Login costs a password hash. */
  anonymous: { callsPerSecond: 10, burst: 100, openStreams: 0 },
  user: { callsPerSecond: 100, burst: 500, openStreams: 256 },
  administrator: { callsPerSecond: 2000, burst: 10_000, openStreams: 4096 },
} satisfies Record<string, Allowance>;

interface Meter {
  credit: number;
  countedMs: number;
  openStreams: number;
}

/** What each caller of one service has used of their allowance. */
export class CallMeters {
  private readonly meters = new Map<string, Meter>();

  constructor(private readonly nowMs: () => number = () => performance.now()) {}

  /** Throws if the call is one too many. Returns what to do when it ends. */
  admit({ name, role }: authApi.User, isStream: boolean): () => void {
    const kind = role === authApi.Role.ADMINISTRATOR ? "administrator" : name ? "user" : "anonymous";
    const { callsPerSecond, burst, openStreams } = ALLOWANCES[kind];
    const nowMs = this.nowMs();
    const meter = this.meters.get(name) ?? { credit: burst, countedMs: nowMs, openStreams: 0 };
    this.meters.set(name, meter);
    meter.credit = Math.min(burst, meter.credit + ((nowMs - meter.countedMs) * callsPerSecond) / 1000);
    meter.countedMs = nowMs;
    if (meter.credit < 1) {
      throw exhausted(
        "TOO_MANY_CALLS",
        `the limit is ${callsPerSecond} calls a second, or ${burst} at once; slow down`,
      );
    }
    if (isStream && meter.openStreams >= openStreams) {
      throw exhausted("TOO_MANY_STREAMS", `${name} has ${openStreams} streams open, which is the limit; close some`);
    }
    meter.credit--;
    meter.openStreams += Number(isStream);
    return () => {
      meter.openStreams -= Number(isStream);
    };
  }
}

/** The testbed's own services have no limits, even where they call on a user's behalf. */
export function limitCalls(meters: CallMeters, serviceToken: string): ServerMiddleware<object, CallerContext> {
  const limitStream: ServerMiddleware<object, CallerContext> = async function* (call, context) {
    const ended = meters.admit(context.caller, true);
    try {
      if (call.requestStream) return yield* call.next(withShortLists(call.request), context);
      requireShortLists(call.request, "the request");
      return yield* call.next(call.request, context);
    } finally {
      ended();
    }
  };
  // Most calls need no generator here, and each layer of them costs several promises.
  return (call, context) => {
    const sender = context.metadata.get(SENDER_HEADER) ?? context.caller.token;
    if (sameToken(sender, serviceToken)) return call.next(call.request, context);
    if (call.requestStream || call.responseStream) return limitStream(call, context);
    meters.admit(context.caller, false);
    requireShortLists(call.request, "the request");
    return call.next(call.request, context);
  };
}

async function* withShortLists<Request>(requests: AsyncIterable<Request>): AsyncGenerator<Request> {
  for await (const request of requests) {
    requireShortLists(request, "the request");
    yield request;
  }
}

function requireShortLists(value: unknown, field: string): void {
  if (typeof value !== "object" || value === null || value instanceof Uint8Array) return;
  if (LONG_LISTS.includes(field)) return;
  const length = Array.isArray(value) ? value.length : Object.keys(value).length;
  if (length > MAX_LIST_LENGTH) {
    throw invalid("LIST_TOO_LONG", `${field} has ${length} entries; send at most ${MAX_LIST_LENGTH} in a call`);
  }
  for (const [key, inner] of Object.entries(value)) requireShortLists(inner, Array.isArray(value) ? field : key);
}
