import { expect, test } from "vitest";
import { withPosition } from "./positions.js";

test("only %x and %y are replaced", () => {
  expect(withPosition("n%x-%y %%x %d 5%% $&", { x: 3, y: 14 })).toBe("n3-14 %x %d 5%% $&");
  expect(() => withPosition("ping %y", undefined)).toThrow("no node for %y");
});
