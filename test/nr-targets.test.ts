import { describe, expect, test } from "vitest";
import { BUILT_IN_SCHEDULERS, carrierOf } from "#libs/air";
import { Direction } from "#libs/contracts";
import { peakKbps } from "#libs/radio";
import { seededRandom } from "#libs/random";
import { nrCarrier, VirtualRadio, type Way } from "./support/virtual-radio.js";

const WAYS: Way[] = ["downlink", "uplink"];
const UDP_PAYLOAD = 1372 / 1400;

/** More than the cell could carry for a slice with this percentage. */
function flood(radio: VirtualRadio, client, way: Way, percent = 100) {
  return radio.stream(client, way, { kbps: (1.2 * percent * peakKbps(radio.cell.carrier, way)) / 100 + 500 });
}

function percents(radio: VirtualRadio, way: Way) {
  const { slices } = radio.report();
  return Object.fromEntries(slices.map((slice) => [slice.sliceId, slice[way]?.measuredPercent ?? 0]));
}

// OpenAirInterface's doc/kpi.md, with a Benetel radio. Nothing in the model was fitted to these.
test.for([
  { mhz: 40, layers: 1, mbps: 158 },
  { mhz: 40, layers: 2, mbps: 315 },
  { mhz: 100, layers: 1, mbps: 412 },
  { mhz: 100, layers: 2, mbps: 820 },
])("$mhz MHz with $layers layers carries within 5% of the $mbps Mbit/s that were measured", ({ mhz, layers, mbps }) => {
  const radio = new VirtualRadio({ carrier: nrCarrier({ bandwidthKhz: 1000 * mhz, layers }) });
  const stream = flood(radio, radio.join("a"), "downlink");
  radio.clock.advance(100);
  const [kbps = 0] = radio.rates(400, stream);
  expect(Math.abs((UDP_PAYLOAD * kbps) / 1000 / mbps - 1)).toBeLessThan(0.05);
});

describe.for(WAYS)("in an NR cell's %s", (way) => {
  /** The furthest that any of these backlogged slices is from its share, in any 200 ms. */
  function worstPoints(carrier, count: number, share = (percent: number): object => ({ percent })) {
    const random = seededRandom(way, count);
    const weights = Array.from({ length: count }, () => 0.05 + random() ** 2);
    const shares = weights.map((weight) => (100 * weight) / weights.reduce((a, b) => a + b));
    const radio = new VirtualRadio({ carrier });
    radio.share(Object.fromEntries(shares.map(share).entries()));
    for (const [index, percent] of shares.entries())
      for (let client = 0; client <= index % 3; client++)
        flood(radio, radio.join(String(index), { channel: { cinrDb: 2 + 28 * random() } }), way, percent);
    radio.clock.advance(300);
    const window = 200 / carrier.frameMs;
    const readings = Array.from({ length: 3 * window }, () => {
      radio.clock.advance(carrier.frameMs);
      return shares.map((_, index) => radio.cell.frames.subframes[way].usedBySlice.get(String(index))?.total ?? 0);
    });
    const errors = readings.slice(window).flatMap((later, slot) =>
      shares.map((percent, index) => {
        const used = later[index] - readings[slot][index];
        return Math.abs((100 * used) / (window * carrier.sharedSlots(way)) - percent);
      }),
    );
    return Math.max(...errors);
  }

  test.for([2, 3, 5, 8, 16])("%i backlogged slices are within half a point of their ratios in any 200 ms", (count) => {
    expect(worstPoints(nrCarrier(), count)).toBeLessThan(0.5);
  });

  test.for([
    { name: "5 MHz of FDD at 15 kHz", frame: { bandwidthKhz: 5000, scsKhz: 15, tdd: "" } },
    { name: "srsRAN's pattern", frame: { bandwidthKhz: 20_000, tdd: "DDDDDDSUUU" } },
    { name: "fewer grants than slices", air: { nr: { grants: 8 } } },
    { name: "fewer grants than slices, all capped", air: { nr: { grants: 8 } }, capped: true },
  ])("so are 16 with $name", ({ frame, air, capped }) => {
    expect(worstPoints(nrCarrier(frame, air), 16, (percent) => ({ percent, capped }))).toBeLessThan(0.5);
  });

  /** The worst change in the victim's goodput over half a second, while the neighbour does its worst. */
  function coupling(radio: VirtualRadio) {
    const victim = flood(radio, radio.join("victim"), way);
    const neighbour = radio.join("neighbour");
    flood(radio, neighbour, way, 60);
    radio.clock.advance(300);
    const [calm = 0] = radio.rates(500, victim);
    neighbour.setChannel({ cinrDb: -4 });
    for (let added = 0; added < 20; added++) {
      const client = radio.join("neighbour", { channel: { cinrDb: -4 } });
      for (const each of WAYS) radio.stream(client, each, { kbps: 400, bytes: added % 2 ? 64 : 1400 });
    }
    return Math.max(...[1, 2, 3].map(() => Math.abs((radio.rates(500, victim)[0] ?? 0) / calm - 1)));
  }

  test("a neighbour that floods from the cell's edge moves a slice's goodput by under 1%", () => {
    const radio = new VirtualRadio({ carrier: nrCarrier() });
    radio.share({ victim: 50, neighbour: 50 });
    expect(coupling(radio)).toBeLessThan(0.01);
  });

  test("with slicing off, the same neighbour takes nearly all of it", () => {
    const radio = new VirtualRadio({ carrier: nrCarrier(), schedulers: BUILT_IN_SCHEDULERS.get("none") });
    expect(coupling(radio)).toBeGreaterThan(0.9);
  });

  test("a neighbour's many small flows take neither a slice's grants nor its resource blocks", () => {
    const radio = new VirtualRadio({ carrier: nrCarrier({}, { nr: { grants: 4 } }) });
    radio.share({ chatty: 50, victim: 50 });
    for (let added = 0; added < 60; added++)
      radio.stream(radio.join("chatty"), way, { kbps: 400, bytes: 50, stepMs: 0.5 });
    flood(radio, radio.join("victim"), way);
    radio.clock.advance(2000);
    const { chatty = 0, victim = 0 } = percents(radio, way);
    expect(victim).toBeGreaterThan(49.9);
    expect(chatty + victim).toBeGreaterThan(99);
  });

  test.for([
    { mhz: 40, bytes: 255 },
    { mhz: 40, bytes: 1400 },
    { mhz: 20, bytes: 255 },
    { mhz: 20, bytes: 1400 },
  ])(
    "1 Mbit/s of 5QI 82 in 10% of a full $mhz MHz cell loses no $bytes byte packet, and 99% take under 10 ms",
    (given) => {
      const radio = new VirtualRadio({ carrier: nrCarrier({ bandwidthKhz: 1000 * given.mhz }) });
      radio.share({ small: 10, large: 90 });
      const classifier = { destinationPorts: { first: 5004 }, sourcePorts: { first: 5004 } };
      const flows = [{ direction: Direction.BOTH, classifier, qos: { fiveQi: 82, minReservedKbps: 1000 } }];
      const client = radio.join("small", { flows });
      flood(radio, client, way, 10);
      flood(radio, radio.join("large"), way);
      radio.clock.advance(203);
      const control = radio.stream(client, way, { kbps: 1000, bytes: given.bytes, port: 5004, stepMs: 0 });
      radio.clock.advance(2000);
      control.stopped = true;
      radio.clock.advance(50);
      expect(radio.report()[way]?.measuredPercent).toBeGreaterThan(99);
      expect(control.sequences).toHaveLength(control.sent);
      expect(control.delayMs(0.99)).toBeLessThan(10);
    },
  );
});

describe.for(
  [carrierOf(), nrCarrier({ bandwidthKhz: 10_000 })].flatMap((carrier) =>
    WAYS.map((way) => ({ carrier, way, name: `${carrier.radio} ${way}` })),
  ),
)("ratios in the $name", ({ carrier, way }) => {
  function usedBy(shares: object, busy: string[], arrange = (_: VirtualRadio): unknown => undefined) {
    const radio = new VirtualRadio({ carrier });
    radio.share(shares);
    arrange(radio);
    for (const slice of busy) flood(radio, radio.join(slice), way);
    radio.clock.advance(2000);
    return percents(radio, way);
  }
  const about = (percent: number) => expect.closeTo(percent, 0);

  test("an idle slice's dedicated part stays empty, whether it has a client or not", () => {
    const shares = { busy: 30, idle: { percent: 70, dedicatedPercent: 25 } };
    for (const { busy } of [usedBy(shares, ["busy"]), usedBy(shares, ["busy"], (radio) => radio.join("idle"))]) {
      expect(busy).toBeLessThan(75.01);
      expect(busy).toBeGreaterThan(74.5);
    }
  });

  test("a slice that uses a little of its dedicated part lends none of the rest", () => {
    const trickle = (radio: VirtualRadio) => radio.stream(radio.join("own"), way, { kbps: 100, bytes: 100 });
    const { own, busy } = usedBy({ busy: 30, own: { percent: 70, dedicatedPercent: 25 } }, ["busy"], trickle);
    expect(own).toBeGreaterThan(0.3);
    expect(busy).toEqual(about(75));
  });

  test("with only a minimum, at least 97% of it is lent", () => {
    const { busy = 0 } = usedBy({ busy: 30, idle: 70 }, ["busy"], (radio) => radio.join("idle"));
    expect((busy - 30) / 70).toBeGreaterThanOrEqual(0.97);
  });

  test("a slice borrows up to its maximum, and others get the rest", () => {
    const bounded = { percent: 40, maximumPercent: 55 };
    expect(usedBy({ bounded }, ["bounded"])).toEqual({ bounded: about(55) });
    expect(usedBy({ bounded, small: 10 }, ["bounded", "small"])).toEqual({ bounded: about(55), small: about(45) });
    expect(usedBy({ bounded, large: 60 }, ["bounded", "large"])).toEqual({ bounded: about(40), large: about(60) });
  });

  test("each direction has its own", () => {
    const apart = (radio: VirtualRadio) => radio.share({ a: 80, b: 20 }, {}, { a: 35 });
    const a = way === "downlink" ? 80 : 35;
    expect(usedBy({}, ["a", "b"], apart)).toEqual({ a: about(a), b: about(100 - a) });
  });
});
