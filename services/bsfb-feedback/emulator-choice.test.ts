import { expect, test } from "vitest";
import { chooseEmulator } from "./emulator-choice.js";

const emulatorsOf = (names: string[]) => ({
  names,
  areOnOneMachine: names[0] === "",
  resolve: (stored: string) => (names.includes(stored) ? stored : names[0]),
});

function placed(names: string[], runs: string[]) {
  const cells = [];
  for (const run of runs) {
    const cell = { driver: "emulated", host: "", run };
    cells.push({ ...cell, host: chooseEmulator(emulatorsOf(names), cell, cells) });
  }
  return cells.map(({ host }) => host);
}

test("lasting cells stay in the first emulator, where nodes can be handed over between them", () => {
  expect(placed(["", "emulator2"], ["", "", ""])).toEqual(["", "", ""]);
});

test("a run's cells stay together, in the emulator that has the fewest of other runs", () => {
  expect(placed(["", "emulator2"], ["", "a", "b", "a", "c"])).toEqual(["", "emulator2", "", "emulator2", ""]);
});

test("in a site runs stay in the first emulator, whose machine has their scheduler modules", () => {
  expect(placed(["west", "field"], ["a", "b"])).toEqual(["west", "west"]);
});

test.each([
  [[""], "this testbed has one emulator"],
  [["", "emulator2"], 'there is no emulator "x"; use emulator2'],
  [["west", "field"], 'no host named "x" runs an emulator; use west or field'],
])("an unknown emulator is refused among %j", (names, cause) => {
  expect(() => chooseEmulator(emulatorsOf(names), { driver: "emulated", host: "x", run: "" }, [])).toThrow(cause);
});
