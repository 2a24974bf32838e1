import { expect, test } from "vitest";
import { findNetwork } from "./networks.js";

test("an id finds its network whole, or else by the byte that a compressed map gives", () => {
  const partial = { provider: "00:00:ff", providerMask: "00:00:ff" };
  const whole = { provider: "02:a5:ff", providerMask: "ff:ff:ff" };
  expect(findNetwork([partial, whole], 0x02a5ff)).toBe(whole);
  expect(findNetwork([whole, partial], 0x0100ff)).toBe(partial);
  expect(findNetwork([whole], 0xff)).toBeUndefined();
  expect(findNetwork([partial], 0x10000ff)).toBeUndefined();
});
