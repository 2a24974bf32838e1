import { setImmediate } from "node:timers/promises";
import type { authApi } from "#libs/contracts";
import { type Authenticate, badToken, tokenDigest } from "./auth.js";

type FindHolders = (digests: Uint8Array[]) => Promise<authApi.User[]>;

/**
 * Asks whose tokens are, one question at a time, with all the tokens that came during the last. No answer is kept, and
 * none is used for a call that came after its question was sent, so a revoked token fails at once.
 */
export function askInBatches(findHolders: FindHolders): Authenticate {
  let last: Promise<unknown> = Promise.resolve();
  let next: { readonly digests: Uint8Array[]; readonly holders: Promise<authApi.User[]> } | undefined;
  return async (token) => {
    if (!next) {
      const digests: Uint8Array[] = [];
      const holders = last.then(async () => {
        // Calls come several to a read, and all of those should go in this question.
        await setImmediate();
        next = undefined;
        return findHolders(digests);
      });
      next = { digests, holders };
      last = holders.catch(() => {});
    }
    const index = next.digests.push(tokenDigest(token)) - 1;
    const holder = (await next.holders)[index];
    if (holder?.name) return holder;
    throw badToken();
  };
}
