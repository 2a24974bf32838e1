import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { Direction, MCS_CODES, Mcs, SchedulingType } from "#libs/contracts";
import { linkMcsText, readCellOptions } from "#libs/notation";
import { udpPacket, VirtualRadio, type Way } from "../../test/support/virtual-radio.js";
import { cellSetUp, changedSetUp } from "./cell-settings.js";

const WAYS = ["downlink", "uplink"] as const;
const cellWith = (options, parts = {}) => new VirtualRadio(parts).set(readCellOptions(options));
const mcsOf = (client) => WAYS.map((way) => linkMcsText(client.station?.[way]));

function entered(radio: VirtualRadio, ...channels: object[]) {
  const clients = channels.map((channel) => radio.join("a", { channel }));
  radio.clock.advance(300);
  return clients;
}

/** What a stream of 200 packets a second gets through one way, for 5 s. */
function crossing(options, channel, way: Way = "downlink", bytes = 1400) {
  const radio = cellWith(options);
  const [client] = entered(radio, channel);
  const stream = radio.stream(client, way, { kbps: (8 * bytes) / 5, bytes });
  radio.clock.advance(5000);
  stream.stopped = true;
  radio.clock.advance(2000);
  return { stream, loss: 1 - stream.sequences.length / stream.sent, link: client.station?.[way] };
}

describe("profiles and link adaptation", () => {
  test("each direction has its own profiles, thresholds and adaptation, and a change holds at once", () => {
    const radio = cellWith({ dl_profiles: "qpsk-3/4,none,16qam-3/4", ul_thresholds: "64qam-5/6=31" });
    const clients = entered(radio, { cinrDb: 30 }, { cinrDb: 20 }, { cinrDb: 6 });
    expect(clients.map(mcsOf)).toEqual([
      ["16qam-3/4", "64qam-3/4"],
      ["qpsk-3/4", "16qam-1/2"],
      ["qpsk-3/4", "qpsk-1/2"],
    ]);
    radio.set(readCellOptions({ dl_profiles: "none,16qam-1/2,qpsk-1/2", dl_adaptation: "off" }));
    expect(clients.map((client) => mcsOf(client)[0])).toEqual(["16qam-1/2", "16qam-1/2", "16qam-1/2"]);
    expect(clients.flatMap(({ events }) => events)).toEqual(Array(3).fill(["registered", "up"]).flat());
  });

  test("a client's fixed MCS does not pass the cell's profiles", () => {
    const radio = cellWith({ dl_profiles: "qpsk-3/4,16qam-1/2" });
    const clients = ["64qam-5/6", "qpsk-1/2"].map((mcs) => radio.join("a", { mcs }));
    radio.clock.advance(300);
    expect(clients.map(mcsOf)).toEqual([
      ["16qam-1/2", "64qam-5/6"],
      ["qpsk-3/4", "qpsk-1/2"],
    ]);
  });

  test("QPSK 1/2 is sent twice below 10 dB and four times below 9, at a half and a quarter of its rate", () => {
    const rates = [10, 9.5, 8.5, 0].map((cinrDb) => {
      const radio = cellWith({ dl_repetition: "on", ul_repetition: "on" });
      const [client] = entered(radio, { cinrDb });
      const [kbps] = radio.rates(3000, radio.stream(client, "downlink", { kbps: 5000 }));
      return [mcsOf(client)[0], kbps / 3880];
    });
    expect(rates).toEqual([
      ["qpsk-1/2", expect.closeTo(1, 1)],
      ["qpsk-1/2x2", expect.closeTo(0.5, 1)],
      ["qpsk-1/2x4", expect.closeTo(0.25, 1)],
      ["qpsk-1/2x4", expect.closeTo(0.25, 1)],
    ]);
    expect(entered(cellWith({}), { cinrDb: 0 })[0].events).toEqual(["no_network"]);
  });
});

test("a receiver's loss moves the block errors and the range by that much", () => {
  const options = { dl_profiles: "16qam-3/4", arq: "off" };
  expect(crossing(options, { cinrDb: 17 }).loss).toBe(0);
  expect(crossing({ ...options, dl_receiver_loss: "5" }, { cinrDb: 17 }).loss).toBeCloseTo(0.5, 1);
  expect(entered(cellWith({ dl_receiver_loss: "5" }), { cinrDb: 9 })[0].events).toEqual(["no_network"]);
});

describe("retransmission", () => {
  const LOSSY = { cinrDb: 30, blockErrorRate: 0.1 };

  test.for(WAYS)("ARQ can be switched off for the whole cell, in the %s", (way) => {
    expect(crossing({}, LOSSY, way).loss).toBe(0);
    const { loss, link } = crossing({ arq: "off" }, LOSSY, way);
    expect(loss).toBeCloseTo(0.1, 1);
    expect(link).toMatchObject({ retransmissions: 0, drops: { block_error: Math.round(loss * 1001) } });
  });

  test("with blocks, ARQ sends less of a fragmented packet again", () => {
    const [whole, blocks] = ["0", "64"].map((arq_block) => {
      const radio = cellWith({ arq_block, ul_profiles: "qpsk-1/2" });
      radio.share({ a: { percent: 20, capped: true } });
      const [client] = entered(radio, { cinrDb: 30, blockErrorRate: 0.3 });
      return radio.rates(20_000, radio.stream(client, "uplink", { kbps: 1000 }))[0];
    });
    // Whole packets leave 70% of the rate; a seventh of a packet at a time leaves over 90%.
    expect(blocks / whole).toBeGreaterThan(1.2);
  });

  test("HARQ combines: 3 dB under the receiver's SNR, where ARQ loses most, the second copy gets through", () => {
    const [options, channel] = [{ dl_profiles: "64qam-5/6" }, { cinrDb: 19 }];
    expect(crossing(options, channel).loss).toBeGreaterThan(0.4);
    const { loss, link, stream } = crossing({ ...options, arq: "off", harq: "on" }, channel);
    expect(loss).toBe(0);
    expect(link.retransmissions / stream.sent).toBeCloseTo(0.92, 1);
    expect(stream.sequences).toEqual(stream.sequences.toSorted((a, b) => a - b));
  });

  test("each HARQ round costs the frames to its acknowledgement and two more", () => {
    const delayMs = (options) =>
      crossing({ dl_profiles: "64qam-5/6", arq: "off", harq: "on", ...options }, { cinrDb: 19 }).stream.delayMs(0.5);
    const cleanMs = crossing({ harq: "on" }, { cinrDb: 30 }).stream.delayMs(0.5);
    expect([delayMs({}) - cleanMs, delayMs({ dl_harq_ack: "3" }) - cleanMs]).toEqual([
      expect.closeTo(15),
      expect.closeTo(25),
    ]);
  });

  test("HARQ gives up after its retransmissions, and ARQ mends what is left", () => {
    const channel = { cinrDb: 30, blockErrorRate: 0.3 };
    const options = { harq: "on", harq_retransmissions: "1" };
    expect(crossing({ ...options, arq: "off" }, channel).loss).toBeCloseTo(0.09, 1);
    expect(crossing(options, channel).loss).toBe(0);
  });

  test("whatever the settings, and as they change, every packet arrives once and in order, or is counted", () => {
    const onOff = fc.constantFrom("on", "off");
    const options = fc.record({
      preset: fc.constantFrom("nec", "default"),
      arq: onOff,
      harq: onOff,
      arq_block: fc.constantFrom("0", "16", "1024"),
      ul_adaptation: onOff,
      request_delay: fc.constantFrom("0", "7", "100"),
    });
    const channel = fc.record({
      cinrDb: fc.integer({ min: 11, max: 30 }),
      blockErrorRate: fc.constantFrom(undefined, 0.4),
    });
    fc.assert(
      fc.property(options, options, channel, fc.constantFrom(...WAYS), (first, second, heard, way) => {
        const radio = cellWith(first);
        const [client] = entered(radio, heard);
        const stream = radio.stream(client, way, { kbps: 1500, bytes: 900 });
        radio.clock.advance(500);
        radio.set(readCellOptions(second)).clock.advance(500);
        stream.stopped = true;
        radio.clock.advance(20_000);
        const { drops, queuedPackets } = client.station[way];
        expect(queuedPackets).toBe(0);
        expect(stream.sequences).toEqual([...new Set(stream.sequences)].sort((a, b) => a - b));
        expect(stream.sequences.length + Object.values(drops).reduce((sum, one) => sum + one, 0)).toBe(stream.sent);
      }),
      { numRuns: 60, seed: 1 },
    );
  });
});

describe("the uplink's own CINR", () => {
  test("follows the node's power, and decides its MCS and its range", () => {
    const radio = cellWith({ node_power: "20" });
    const clients = entered(radio, { cinrDb: 30 }, { cinrDb: 30, nodePowerDbm: 10 }, { cinrDb: 12 });
    expect(clients.map(({ station }) => station && [station.cinrDb, station.uplinkCinrDb])).toEqual([
      [30, 22],
      [30, 12],
      undefined,
    ]);
    expect(clients.slice(0, 2).map(mcsOf)).toEqual([
      ["64qam-5/6", "16qam-3/4"],
      ["64qam-5/6", "qpsk-1/2"],
    ]);
    expect(entered(cellWith({}), { cinrDb: 30 })[0].station?.uplinkCinrDb).toBeUndefined();
  });

  test("stays when the mast's power changes", () => {
    const radio = cellWith({ uplink_budget: "on" });
    const [client] = entered(radio, { waypoints: [{ xM: 800, yM: 0 }] });
    const { cinrDb, uplinkCinrDb } = client.station;
    radio.set({ txPowerDbm: 30 });
    expect(client.station).toMatchObject({
      cinrDb: expect.closeTo(cinrDb - 10),
      uplinkCinrDb: expect.closeTo(uplinkCinrDb),
    });
  });
});

describe("interference", () => {
  const at = (xM: number) => ({ waypoints: [{ xM, yM: 0 }] });
  const ratio = (db: number) => 10 ** (db / 10);

  /** The CINR of a node of cell0, while a node of cell1 uses a part of its cell. */
  function victim(way: Way, percent: number, options: object = { interference: "on" }, frequencyKhz = 2_590_000) {
    const radio = cellWith(options, { masts: [0, 2000] }).set({ frequencyKhz }, "cell1");
    radio.share({ b: { percent: percent || 1, capped: true } });
    const [own, other] = [radio.join("a", { channel: at(700) }), radio.join("b", { channel: at(1300) })];
    radio.clock.advance(300);
    if (percent > 0) radio.stream(other, way);
    radio.clock.advance(1500);
    const [heard, neighbour] = radio.network.heard(own.msid).map(({ cinrDb }) => cinrDb);
    const cinrDb = way === "downlink" ? own.station.cinrDb : (own.station.uplinkCinrDb ?? own.station.cinrDb);
    // The two nodes stand alike, so each mast hears the other's node as that node hears it.
    return { load: (ratio(heard - cinrDb) - 1) / ratio(neighbour), client: own };
  }

  test.for(WAYS)("in the %s is in proportion to the neighbour's load", (way) => {
    expect([0, 25, 100].map((percent) => victim(way, percent).load)).toEqual(
      [0, 0.25, 1].map((load) => expect.closeTo(load, 1)),
    );
  });

  test("lowers the MCS and not the RSSI, and puts nobody out", () => {
    const [quiet, loud] = [0, 100].map((percent) => victim("downlink", percent).client);
    expect([mcsOf(quiet)[0], mcsOf(loud)[0]]).toEqual(["64qam-3/4", "qpsk-1/2"]);
    expect(loud.station.rssiDbm).toBeCloseTo(quiet.station.rssiDbm);
    expect(loud.events).toEqual(["registered", "up"]);
  });

  test("is off by default, and goes by the part of the band that overlaps", () => {
    expect(victim("downlink", 100, {}).load).toBe(0);
    expect(victim("downlink", 100, undefined, 2_595_000).load).toBeCloseTo(0.5, 1);
    expect(victim("downlink", 100, undefined, 2_600_000).load).toBe(0);
  });
});

describe("delays", () => {
  const medianMs = (options, way: Way) => crossing(options, { cinrDb: 30 }, way, 100).stream.delayMs(0.5);

  test("processing delays both ways, and a request only the uplink, where no queue takes it for congestion", () => {
    for (const way of WAYS) expect(medianMs({ processing_delay: "20" }, way) - medianMs({}, way)).toBeCloseTo(20);
    expect(medianMs({ request_delay: "200" }, "downlink")).toBe(medianMs({}, "downlink"));
    const { stream, loss } = crossing({ request_delay: "200" }, { cinrDb: 30 }, "uplink");
    expect(loss).toBe(0);
    expect(stream.delayMs(0)).toBeGreaterThanOrEqual(200);
    expect(stream.delayMs(1)).toBeLessThan(205.01);
  });

  test("a request's jitter spreads the delay either way, in order", () => {
    const { stream } = crossing({ request_delay: "40", request_jitter: "10" }, { cinrDb: 30 }, "uplink", 100);
    expect([stream.delayMs(0), stream.delayMs(1)]).toEqual([expect.closeTo(35, -0.5), expect.closeTo(55, -0.5)]);
    expect(stream.sequences).toEqual(stream.sequences.toSorted((a, b) => a - b));
  });

  test("unsolicited grants need no request", () => {
    const radio = cellWith({ request_delay: "200" });
    const flows = [{ direction: Direction.BOTH, priority: 6, qos: { type: SchedulingType.UGS, maxSustainedKbps: 80 } }];
    const client = radio.join("a", { flows });
    radio.clock.advance(300);
    const stream = radio.stream(client, "uplink", { kbps: 80, bytes: 200 });
    radio.clock.advance(1000);
    expect(stream.delayMs(1)).toBeLessThan(25);
  });
});

describe("the preset nec", () => {
  const ASSUMED_KBPS = [2000, 3390, 6180, 8700, 8700, 10_000, 10_500, 12_100];

  test.for(Object.keys(MCS_CODES).map((mcs, index) => [mcs, ASSUMED_KBPS[index]]))(
    "carries at %s within 2 percent of wimaxrf's %i kbit/s",
    ([dl_profiles, assumedKbps]) => {
      const radio = cellWith({ preset: "nec", dl_profiles });
      const stream = radio.stream(entered(radio, { cinrDb: 30 })[0], "downlink", { kbps: 15_000 });
      radio.clock.advance(200);
      expect(Math.abs(radio.rates(1000, stream)[0] / assumedKbps - 1)).toBeLessThan(0.02);
    },
  );

  test.for([7, 151])("has the site's idle round trip from node to node, with pings %i ms apart", (gapMs) => {
    const radio = cellWith({ preset: "nec" });
    const [first, second] = entered(radio, { cinrDb: 30 }, { cinrDb: 30 });
    const way = [
      [first, "uplink"],
      [second, "downlink"],
      [second, "uplink"],
      [first, "downlink"],
    ] as const;
    const timesMs: number[] = [];
    // The port counts the crossings. Each end takes a moment to pass a packet on.
    radio.arrived = (packet) => {
      const [crossed, sentMs] = [packet.readUInt16BE(22) + 1, packet.readDoubleBE(32)];
      const [client, direction] = way[crossed] ?? [];
      if (client) radio.clock.after(0.5, () => client.send(direction, udpPacket(84, crossed, 0, sentMs)));
      else timesMs.push(radio.clock.nowMs() - sentMs);
    };
    for (let sent = 0; sent < 500; sent++) {
      first.send("uplink", udpPacket(84, 0, 0, radio.clock.nowMs()));
      radio.clock.advance(gapMs + 0.013);
    }
    timesMs.sort((a, b) => a - b);
    expect([125, 250, 375].map((at) => timesMs[at])).toEqual([123, 127, 131].map((ms) => expect.closeTo(ms, -0.8)));
  });

  test.for(WAYS)("keeps small shares at the cell's edge, in the %s", (way) => {
    const radio = cellWith({ preset: "nec", ul_adaptation: "on" });
    radio.share({ a: 5, b: 95 });
    const clients = [radio.join("a", { channel: { cinrDb: 7 } }), radio.join("b")];
    radio.clock.advance(1000);
    const streams = clients.map((client) => radio.stream(client, way, { kbps: 10_000, bytes: 200 }));
    radio.clock.advance(3000);
    expect(radio.report().slices.map((slice) => slice[way]?.measuredPercent)).toEqual([
      expect.closeTo(5, -0.5),
      expect.closeTo(95, -0.7),
    ]);
    expect(streams[0].bytes).toBeGreaterThan(0);
  });

  test("sets the network's id, comes before the other settings, and can be undone", () => {
    const fresh = cellSetUp({}, 3);
    const nec = changedSetUp(fresh, { settings: { preset: "nec", air: { arq: true } } });
    expect(nec.site).toMatchObject({ networkId: 51, baseStationId: "00:00:33:00:00:03" });
    expect(nec.carrier).toMatchObject({ profile: { downlinkSymbols: 35 }, air: { arq: true, compressedMaps: true } });
    const { site, carrier } = changedSetUp(nec, { settings: { preset: "default" } });
    expect([site, carrier.profile, carrier.air]).toEqual([fresh.site, fresh.carrier.profile, fresh.carrier.air]);
  });
});

test("any network id is stored and read again, and settings may be written back with either id changed", () => {
  const { site } = changedSetUp(cellSetUp({}, 1), { settings: { networkId: 0x01_00_33 } });
  const stored = cellSetUp({ settings: site }, 1);
  expect(stored.site).toEqual(site);
  const idAfter = (change) => changedSetUp(stored, { settings: { ...site, ...change } }).site.baseStationId;
  expect(idAfter({ networkId: 7 })).toBe("00:00:07:00:00:01");
  expect(idAfter({ baseStationId: "44:51:db:00:00:09" })).toBe("44:51:db:00:00:09");
  expect(() => idAfter({ networkId: 7, baseStationId: "44:51:db:00:00:09" })).toThrow("give one of the two");
  expect(cellSetUp({ settings: { baseStationId: "44:51:db:00:00:09" } }, 1).site.networkId).toBe(0x44_51_db);
});

test.for([
  [{ preset: "lte" }, 'there is no preset "lte"; give default or nec'],
  [{ networkId: 0 }, "give 1 to 16777215"],
  [{ air: { downlink: { profiles: [Mcs.UNSPECIFIED] } } }, "leaves the downlink no profile"],
  [{ air: { uplink: { profiles: Array(11).fill(Mcs.QPSK_1_2) } } }, "the uplink has 10 profiles"],
  [{ air: { uplink: { profiles: [Mcs.UNRECOGNIZED] } } }, "unknown MCS"],
  [{ air: { downlink: { thresholdsDb: { "16qam-1/2x2": 3 } } } }, '"16qam-1/2x2" has no threshold'],
  [{ air: { downlink: { overheadPercent: { "qpsk-1/2": 71 } } } }, "give 0 to 70"],
  [{ air: { uplink: { harqAckFrames: 1 } } }, "give 2 to 3"],
  [{ air: { arqBlockBytes: 8 } }, "give 16 to 2040"],
  [{ air: { requestDelayMs: Number.NaN } }, "the request delay"],
  [{ air: { requestDelayMs: 4, requestJitterMs: 5 } }, "give 0 to 4"],
  [{ air: { nodePowerDbm: 41 } }, "give -40 to 40"],
])("%j is refused", ([settings, cause]) => {
  expect(() => cellSetUp({ settings }, 1)).toThrow(cause);
});

test("a retuned cell keeps the stations whose plans follow within 3 s, and loses the others", () => {
  const radio = cellWith({});
  const clients = entered(radio, { cinrDb: 30 }, { cinrDb: 30 });
  const plans = clients.map(() => [2_590_000]);
  for (const [index, client] of clients.entries())
    radio.network.join(client, (_, { frequencyKhz }) => plans[index].includes(frequencyKhz));
  radio.clock.advance(300);
  radio.set({ frequencyKhz: 2_600_000 }).clock.advance(1000);
  plans[0].push(2_600_000);
  radio.clock.advance(2500);
  expect(clients.map(({ events }) => events.slice(4))).toEqual([[], ["dropped"]]);
});
