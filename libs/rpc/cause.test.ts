import { expect, test } from "vitest";
import { causeOf } from "./cause.js";

test("several failures that have no text in common are told by the first", () => {
  const several = new AggregateError([new AggregateError([new Error("it is\nstuck")]), new Error("so is this")]);
  expect(causeOf(several)).toBe("it is stuck");
  expect(causeOf(new AggregateError([], "nothing answers"))).toBe("nothing answers");
});
