import { expect, test } from "vitest";
import { wantedEmulators } from "./more-emulators.js";

test("a machine gets an emulator for every two cores, up to four", () => {
  expect([1, 2, 3, 4, 7, 8, 64].map((cores) => wantedEmulators("", cores))).toEqual([1, 1, 1, 2, 3, 4, 4]);
});

test("AIRSLICE_EMULATORS says how many instead", () => {
  expect([wantedEmulators("3", 2), wantedEmulators("1", 64)]).toEqual([3, 1]);
  for (const asked of ["0", "5", "2.5", "two", "-1"])
    expect(() => wantedEmulators(asked, 2)).toThrow(`AIRSLICE_EMULATORS is "${asked}"; give a number from 1 to 4`);
});
