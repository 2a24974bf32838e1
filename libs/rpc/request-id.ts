import { AsyncLocalStorage } from "node:async_hooks";

export const REQUEST_ID_HEADER = "x-request-id";

/** Timers and sockets that a request starts inherit its scope, so the scope has to say when the request is over. */
export interface RequestScope {
  id: string | undefined;
}

const scopes = new AsyncLocalStorage<RequestScope>();

/** The id of the call, or of the event, that the running code serves. Calls, events and log lines carry it on. */
export function currentRequestId(): string | undefined {
  return scopes.getStore()?.id;
}

export function inScope<T>(scope: RequestScope, action: () => T): T {
  return scopes.run(scope, action);
}

export async function serving<T>(id: string | undefined, action: () => T | Promise<T>): Promise<T> {
  const scope = { id };
  try {
    return await inScope(scope, action);
  } finally {
    scope.id = undefined;
  }
}
