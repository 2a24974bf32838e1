import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { mcsTable } from "./mcs.js";
import { transportBlockBits } from "./transport-block.js";

// Worked by hand from the standard's steps, one for each branch.
test.for([
  { prbs: 1, elements: 12, bitsPerSymbol: 2, rateX1024: 120, layers: 1, bits: 24 },
  { prbs: 10, elements: 144, bitsPerSymbol: 2, rateX1024: 679, layers: 1, bits: 1928 },
  { prbs: 10, elements: 168, bitsPerSymbol: 2, rateX1024: 512, layers: 1, bits: 1608 },
  { prbs: 10, elements: 128, bitsPerSymbol: 8, rateX1024: 512, layers: 1, bits: 5120 },
  { prbs: 100, elements: 128, bitsPerSymbol: 2, rateX1024: 256, layers: 1, bits: 6408 },
  { prbs: 106, elements: 144, bitsPerSymbol: 8, rateX1024: 948, layers: 1, bits: 112_648 },
  { prbs: 273, elements: 156, bitsPerSymbol: 8, rateX1024: 948, layers: 4, bits: 1_277_992 },
])("$prbs blocks of $elements elements at $rateX1024/1024 hold $bits bits", ({ bits, ...allocation }) => {
  expect(transportBlockBits(allocation)).toBe(bits);
});

test("more resource blocks never hold less, which the search for the fewest relies on", () => {
  const shrinking = [1, 2].flatMap((table) =>
    mcsTable(table).schemes.flatMap((scheme) =>
      [24, 96, 144].flatMap((elements) =>
        [1, 4].flatMap((layers) => {
          const bits = (prbs: number) => transportBlockBits({ ...scheme, elements, layers, prbs });
          const sizes = Array.from({ length: 273 }, (_, index) => bits(index + 1));
          return sizes.some((size, index) => size < sizes[index - 1]) ? { ...scheme, elements, layers } : [];
        }),
      ),
    ),
  );
  expect(shrinking).toEqual([]);
});

// srsRAN's licence keeps its vectors out of this repository.
test("every one of srsRAN's test vectors is met exactly", ({ skip }) => {
  const file = process.env.AIRSLICE_NR_TBS_VECTORS;
  if (!file) return skip("set AIRSLICE_NR_TBS_VECTORS to a file of them (see docs/testing.md)");
  const { vectors } = JSON.parse(readFileSync(file, "utf8"));
  expect(vectors.length).toBeGreaterThan(0);
  const sizes = vectors.map(({ symbols, dmrsPerPrb, overheadPerPrb, qm, ...rest }) =>
    transportBlockBits({ ...rest, bitsPerSymbol: qm, elements: 12 * symbols - dmrsPerPrb - overheadPerPrb }),
  );
  expect(sizes).toEqual(vectors.map(({ tbsBits }) => tbsBits));
});
