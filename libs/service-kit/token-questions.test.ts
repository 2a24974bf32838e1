import { expect, test } from "vitest";
import { authApi } from "#libs/contracts";
import { askInBatches } from "./token-questions.js";

const alice = { name: "alice", role: authApi.Role.USER };
const nobody = authApi.User.create();

test("calls that come during a question share the next, and never get its answer", async () => {
  const questions: { size: number; answer(users: authApi.User[]): void; fail(error: Error): void }[] = [];
  const authenticate = askInBatches(
    (digests) => new Promise((answer, fail) => questions.push({ size: digests.length, answer, fail })),
  );
  const sizes = () => questions.map(({ size }) => size);

  const first = authenticate("revoked meanwhile");
  await expect.poll(sizes, { interval: 1 }).toEqual([1]);
  const later = Promise.allSettled([authenticate("revoked meanwhile"), authenticate("good")]);
  questions[0]?.answer([alice]);
  expect(await first).toEqual(alice);
  await expect.poll(sizes, { interval: 1 }).toEqual([1, 2]);
  questions[1]?.answer([nobody, alice]);
  expect(await later).toMatchObject([{ status: "rejected" }, { value: alice }]);

  const unanswered = authenticate("good");
  await expect.poll(sizes, { interval: 1 }).toHaveLength(3);
  const afterFailure = authenticate("good");
  questions[2]?.fail(new Error("away"));
  await expect(unanswered).rejects.toThrow("away");
  await expect.poll(sizes, { interval: 1 }).toHaveLength(4);
  questions[3]?.answer([alice]);
  expect(await afterFailure).toEqual(alice);
});
