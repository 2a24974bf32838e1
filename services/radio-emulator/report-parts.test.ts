import { expect, test } from "vitest";
import { reportOf } from "#libs/air";
import { VirtualRadio } from "../../test/support/virtual-radio.js";
import { ReportParts } from "./report-parts.js";

function cellWith(stations: number) {
  const radio = new VirtualRadio();
  const clients = Array.from({ length: stations }, (_, index) => radio.join(`s${index % 2}`));
  radio.clock.advance(10_000);
  radio.stream(clients.at(-1), "downlink");
  radio.clock.advance(100);
  return radio;
}

async function partsOf(radio: VirtualRadio, filter = {}, between = () => {}) {
  const parts = [];
  for await (const part of new ReportParts(reportOf).of(radio.cell, filter)) {
    parts.push(part);
    between();
  }
  return parts;
}

test.each([{}, { sliceId: "s1" }, { withoutFlows: true }])(
  "the parts add up to the whole report, with %o",
  async (filter) => {
    const radio = cellWith(150);
    const parts = await partsOf(radio, filter);
    expect(parts).toHaveLength(4);
    expect({ ...parts[0], stations: parts.flatMap(({ stations }) => stations) }).toEqual(reportOf(radio.cell, filter));
  },
);

test("a small cell's report is of one moment", async () => {
  const radio = cellWith(64);
  expect(await partsOf(radio)).toEqual([radio.report()]);
});

test("a station that leaves before its part is left out", async () => {
  const radio = cellWith(150);
  const last = [...radio.clients.values()].at(-1);
  const parts = await partsOf(radio, {}, () => radio.network.leave(last));
  expect(parts.flatMap(({ stations }) => stations)).toHaveLength(149);
});

test("the event loop turns between any two parts, even of reports that were asked for at once", async () => {
  const radio = cellWith(100);
  let turn = 0;
  let next = setImmediate(function count() {
    turn++;
    next = setImmediate(count);
  });
  const turns: number[] = [];
  const parts = new ReportParts((cell, filter) => {
    turns.push(turn);
    return reportOf(cell, filter);
  });
  await Promise.all(
    [1, 2, 3].map(async () => {
      for await (const _ of parts.of(radio.cell, {}));
    }),
  );
  clearImmediate(next);
  expect(new Set(turns).size).toBe(9);
});
