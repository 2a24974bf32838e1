import { expect, test } from "vitest";
import { finishesWithin } from "./time-limit.js";

test("work that never ends is stopped, even if it catches everything, and the next runs as usual", () => {
  const stubborn = () => {
    for (;;) {
      try {
        /^(a+)+$/.test(`${"a".repeat(100)}b`);
      } catch {}
    }
  };
  expect(finishesWithin(20, stubborn)).toBe(false);
  expect(finishesWithin(60_000, () => {})).toBe(true);
  expect(() => finishesWithin(60_000, () => JSON.parse("{"))).toThrow(SyntaxError);
});
