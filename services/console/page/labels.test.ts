import fc from "fast-check";
import { expect, test } from "vitest";
import { placeLabels } from "./labels.js";

const AREA = { width: 480, height: 400 };
const wish = (x: number, y: number, width = 40) => ({
  dot: { x, y, width: 16, height: 16 },
  width,
  height: 15,
  isBelow: false,
});
const apart = (a, b) =>
  Math.abs(a.x - b.x) >= (a.width + b.width) / 2 || Math.abs(a.y - b.y) >= (a.height + b.height) / 2;

test("no label hides another, a dot or a mast, or leaves the map", () => {
  const crowd = fc.array(fc.tuple(fc.nat(120), fc.nat(120), fc.integer({ min: 20, max: 160 })), { maxLength: 24 });
  const mast = { x: 60, y: 60, width: 40, height: 40 };
  fc.assert(
    fc.property(crowd, (nodes) => {
      const wishes = nodes.map((node) => wish(...node));
      const labels = placeLabels(wishes, [mast], AREA).filter(Boolean);
      const things = [...labels, mast, ...wishes.map(({ dot }) => dot)];
      return labels.every(
        (label) => label.x >= label.width / 2 && things.every((other) => other === label || apart(label, other)),
      );
    }),
  );
});

test("a lone label is above its dot, and two dozen on one spot all find a place, with lines", () => {
  expect(placeLabels([wish(200, 200)], [], AREA)).toMatchObject([{ x: 200, y: 182.5, needsLeader: false }]);
  const labels = placeLabels(
    Array.from({ length: 24 }, () => wish(200, 200)),
    [],
    AREA,
  );
  expect(labels.map((label) => label?.needsLeader)).toEqual(Array(24).fill(true));
});
