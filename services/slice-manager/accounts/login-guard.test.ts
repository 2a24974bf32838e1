import { expect, test } from "vitest";
import { LoginGuard } from "./login-guard.js";

test("five wrong passwords shut one name for five minutes, even if they come together", async () => {
  let nowMs = 0;
  const guard = new LoginGuard(() => nowMs);
  const guesses = await Promise.allSettled(Array.from({ length: 9 }, () => guard.attempt("ada", async () => false)));
  expect(guesses.filter(({ status }) => status === "fulfilled")).toHaveLength(5);
  nowMs = 299_000;
  await expect(guard.attempt("ada", async () => true)).rejects.toThrow("in 1 s");
  expect(await guard.attempt("bob", async () => true)).toBe(true);
  nowMs = 300_000;
  expect(await guard.attempt("ada", async () => true)).toBe(true);
});
