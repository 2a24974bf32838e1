import { Status } from "nice-grpc";
import { expect, test } from "vitest";
import { Refusal } from "#libs/refusals";
import { statusOf } from "./status.js";

test.each([
  ["invalid", Status.INVALID_ARGUMENT],
  ["notFound", Status.NOT_FOUND],
  ["alreadyExists", Status.ALREADY_EXISTS],
  ["notNow", Status.FAILED_PRECONDITION],
  ["exhausted", Status.RESOURCE_EXHAUSTED],
  ["forbidden", Status.PERMISSION_DENIED],
  ["unauthenticated", Status.UNAUTHENTICATED],
  ["unavailable", Status.UNAVAILABLE],
] as const)("a refusal of the kind %s has its released status, with its reason and words", (kind, code) => {
  expect(statusOf(new Refusal(kind, "WHY", "the cause; the mend"))).toMatchObject({
    code,
    details: "the cause; the mend",
    extra: [{ domain: "airslice", reason: "WHY" }],
  });
});
