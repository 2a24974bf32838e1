import { once } from "node:events";
import { ClientError, Status } from "nice-grpc";
import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { authApi } from "#libs/contracts";
import { bearer } from "#libs/rpc";
import { badToken, requireAccess } from "./auth.js";

const { Role } = authApi;
const holder = (role: authApi.Role) => async () => ({ id: "1", name: "ada", role });
const failing = (error: Error) => () => Promise.reject(error);

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

/** An administrator opens a stream, and from then on `later` says whose the token is. */
async function streamAfterTenSeconds(access, later) {
  const authenticate = vi.fn(later).mockImplementationOnce(holder(Role.ADMINISTRATOR));
  const call = {
    method: { path: "/Lab/Watch" },
    responseStream: true,
    async *next(_, { signal }) {
      yield "first";
      await once(signal, "abort");
    },
  };
  const context = { metadata: bearer("token"), signal: new AbortController().signal };
  const stream = requireAccess(() => access, authenticate)(call, context);
  await stream.next();
  const outcome = stream.next().catch((error) => error.reason);
  await vi.advanceTimersByTimeAsync(10_000);
  return Promise.race([outcome, "open"]);
}

test.each([
  ["nothing has changed", "open", "user", holder(Role.ADMINISTRATOR)],
  ["slice-manager is away", "open", "user", failing(new ClientError("/Auth/Find", Status.UNAVAILABLE, "away"))],
  ["its token is revoked", "BAD_TOKEN", "user", failing(badToken())],
  ["its caller may no longer open it", "WRONG_ROLE", "administrator", holder(Role.USER)],
  ["its caller may see less in it", "WRONG_ROLE", "user", holder(Role.USER)],
])("a stream, when %s: %s", async (_, outcome, access, later) => {
  expect(await streamAfterTenSeconds(access, later)).toBe(outcome);
});
