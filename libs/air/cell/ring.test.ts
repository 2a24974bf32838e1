import { expect, test } from "vitest";
import { seededRandom } from "#libs/random";
import { Ring } from "./ring.js";

test("a ring holds what an array would, as it grows, wraps round and empties", () => {
  const random = seededRandom("ring");
  const [ring, array] = [new Ring<number>(), [] as number[]];
  for (let step = 0; step < 600; step++) {
    if (random() < (step < 300 ? 0.7 : 0.2)) {
      ring.push(step);
      array.push(step);
    } else {
      expect(ring.shift()).toBe(array.shift());
    }
    const seen = Array.from({ length: ring.length + 2 }, (_, index) => ring.at(index - 1));
    expect(seen).toEqual([undefined, ...array, undefined]);
  }
  expect(ring.length).toBe(0);
});
