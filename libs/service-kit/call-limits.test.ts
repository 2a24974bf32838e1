import { expect, test } from "vitest";
import { authApi } from "#libs/contracts";
import { CallMeters } from "./call-limits.js";

const [ada, bob] = ["ada", "bob"].map((name) => ({ name, role: authApi.Role.USER }));

test("a user gets a burst and then a steady rate, and takes nothing from another", () => {
  let nowMs = 0;
  const meters = new CallMeters(() => nowMs);
  const useUp = (calls: number) => {
    for (let call = 0; call < calls; call++) meters.admit(ada, false);
    expect(() => meters.admit(ada, false)).toThrow("100 calls a second");
  };
  useUp(500);
  meters.admit(bob, false);
  nowMs += 100;
  useUp(10);
  nowMs += 3_600_000;
  useUp(500);
});

test("a closed stream makes room for another", () => {
  const meters = new CallMeters(() => 0);
  const [close] = Array.from({ length: 256 }, () => meters.admit(ada, true));
  expect(() => meters.admit(ada, true)).toThrow("256 streams");
  meters.admit(ada, false);
  close();
  meters.admit(ada, true);
});
