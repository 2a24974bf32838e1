import fc from "fast-check";
import { SaxesParser } from "saxes";
import { expect, test } from "vitest";
import { parseSeries } from "#libs/air";
import { FILES, fileWith, read } from "../../test/support/traces.js";
import { AS_KEYS } from "./choices.js";
import { attributeOf, readXml } from "./formats/xml.js";
import { parseNodeSet } from "./node-set.js";
import { Reader } from "./reader.js";
import { summaryOf } from "./summary.js";
import { TraceFile } from "./trace-file.js";

const RUNS = { seed: Number(process.env.SEED ?? 15), numRuns: Number(process.env.RUNS ?? 300) };
const SCRAPS = [
  ..."\n\n\t ,;|\"'<>/#%-.:[]&0".split(""),
  ...[
    "",
    "1e308",
    "-1e999",
    "1e-320",
    "NaN",
    "inf",
    "1.000",
    "99999999999999",
    "__proto__",
    "\u001b[2J",
    "\0",
    "<!--",
    "time",
  ],
];

const damaged = (text: string) =>
  fc
    .array(fc.tuple(fc.nat(text.length), fc.oneof(fc.nat(2), fc.nat(40)), fc.constantFrom(...SCRAPS)), {
      minLength: 1,
      maxLength: 4,
    })
    .map((edits) => edits.reduce((own, [at, cut, scrap]) => own.slice(0, at) + scrap + own.slice(at + cut), text));

/** It is one line that names the file, and no slip of the program. */
function expectRefusal(error: Error) {
  expect(error.constructor, error.stack).toBe(Error);
  expect(error.message).toMatch(/^f\b\P{Cc}*$/u);
}

test.for(Object.entries(FILES))(
  "a damaged %s file is refused, or gives what a channel takes",
  ([format, [use, text]]) => {
    const content = fc.oneof(
      { weight: 9, arbitrary: damaged(text) },
      { weight: 1, arbitrary: fc.uint8Array().map(Buffer.from) },
    );
    const choices = fc.record({ format: fc.constant(format), start: fc.constant(1000) }, { requiredKeys: [] });
    const outcomes = new Set<string>();
    fc.assert(
      fc.property(content, choices, fc.constantFrom(use, undefined), (file, chosen, as) => {
        let trace: ReturnType<typeof read>;
        try {
          trace = read(file, as, chosen);
        } catch (error) {
          outcomes.add("refused");
          return expectRefusal(error);
        }
        outcomes.add("read");
        for (const track of trace.tracks) for (const { points } of track.series) parseSeries(points);
        expect(summaryOf(trace, trace.tracks[0], 10).profile).toHaveLength(10);
        expect(trace.warnings.join()).not.toMatch(/\p{Cc}/u);
      }),
      RUNS,
    );
    expect(outcomes).toEqual(new Set(["read", "refused"]));
  },
);

test("a damaged node set is refused, or gives nodes", () => {
  fc.assert(
    fc.property(damaged("[[1,1],[1,2..4]] -[1,3]\nnode2-1.grid.example.org,'node2-2' # two\n"), (text) => {
      try {
        for (const { x, y } of parseNodeSet(text, "f"))
          if (!(x <= 9999 && y <= 9999)) throw new RangeError(`${x},${y}`);
      } catch (error) {
        expectRefusal(error);
      }
    }),
    RUNS,
  );
});

test("XML that a full parser takes has the same elements and attributes here", () => {
  const xml = `<?xml version="1.0"?><!DOCTYPE a><a id='1 > "0"'><!-- <b/> --><b n=" id='x'" id = "&lt;&#65;&#x42;"\n/><b><![CDATA[<c>]]></b ></a>`;
  let compared = 0;
  fc.assert(
    fc.property(damaged(xml), (text) => {
      const [theirs, ours, parser] = [[], [], new SaxesParser()];
      parser.on("opentag", ({ name, attributes }) => theirs.push([name.replace(/^.*?:/, ""), attributes.id]));
      try {
        parser.write(text).close();
      } catch {
        return;
      }
      const open = (name, attributes) => ours.push([name, attributeOf(attributes, "id")?.replace(/\s/g, " ")]);
      readXml(new Reader(new TraceFile(fileWith(text), "f"), undefined, {}, AS_KEYS), { open });
      expect(ours).toEqual(theirs);
      compared++;
    }),
    { ...RUNS, numRuns: 10 * RUNS.numRuns },
  );
  expect(compared).toBeGreaterThan(100);
});
