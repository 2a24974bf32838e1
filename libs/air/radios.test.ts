import { expect, test } from "vitest";
import { Mcs } from "#libs/contracts";
import type { Carrier, FlowMac, FlowParts } from "#libs/radio";
import { VirtualRadio } from "../../test/support/virtual-radio.js";
import { reportOf } from "./cell/cell-report.js";
import { carrierOf } from "./radios.js";
import { BUILT_IN } from "./schedulers/built-in.js";

// A made-up radio with what NR has and 802.16e lacks. The cells must run it through the interface alone.

const PATTERN = "DDDSU";
const SLOTS = 100;
const MAX_GRANTS = 2;
const MCS = { name: "only", code: Mcs.QPSK_1_2, bytesPerSlot: 20, receiverSnrDb: -5, switchingCinrDb: -5 };
const kindOf = (frame: number) => PATTERN[frame % PATTERN.length];
/** A special frame has half the symbols. */
const bytesPerSlot = (frame: number) => MCS.bytesPerSlot / (kindOf(frame) === "S" ? 2 : 1);
/** So a burst's bytes are not in proportion to its slots. */
const BLOCK_BYTES = 48;

/** Has no headers, and loses nothing. */
function plainMac({ waiting, take, arrived }: FlowParts): FlowMac {
  let current: ReturnType<typeof take>;
  let leftBytes = 0;
  return {
    get heldPackets() {
      return current ? 1 : 0;
    },
    retransmissions: 0,
    isPeriodic: false,
    isSteady: false,
    beginFrame: () => waiting.reveal(),
    demandBytes: ({ bytes }) => bytes + leftBytes,
    guaranteedBytes: (load) => load?.bytes ?? 0,
    send({ roomBytes, nowMs }) {
      let used = 0;
      while (used < roomBytes) {
        current ??= take();
        if (!current) break;
        leftBytes ||= current.packet.length;
        const bytes = Math.min(leftBytes, roomBytes - used);
        used += bytes;
        leftBytes -= bytes;
        if (leftBytes > 0) break;
        arrived(current, nowMs);
        current = undefined;
      }
      return used;
    },
    abandon: () => (current ? [current] : []),
  };
}

const exchange = () => [{ direction: "uplink" as const, pdu: Buffer.alloc(8) }];
const meanSlots = (direction: string) => (SLOTS * (direction === "downlink" ? 4 : 1)) / PATTERN.length;

const ADAPTATION = {
  table: [MCS],
  mostRobust: MCS,
  fastest: MCS,
  minCinrDb: -5,
  reportMs: 10,
  choose: () => MCS,
  blockErrorRate: () => 0,
};

const SLOTTED: Carrier = {
  radio: "slotted",
  profile: { bandwidthKhz: 40_000, downlinkSymbols: 0, uplinkSymbols: 0 },
  frameMs: 0.5,
  cycleFrames: 1,
  queueBytes: carrierOf().queueBytes,
  air: carrierOf().air,
  adaptation: { downlink: ADAPTATION, uplink: ADAPTATION },
  management: { entry: exchange, registration: exchange, flowSetUp: exchange, flowDeletion: exchange },
  grantSlots: { downlink: 0, uplink: 0 },
  minBurstSlots: { downlink: 5, uplink: 5 },
  dissector: { name: "data" },
  slotsIn: (frame, direction) => ((kindOf(frame) === "U") === (direction === "uplink") ? SLOTS : 0),
  layoutOf: bytesPerSlot,
  sharedSlots: meanSlots,
  totalSlots: meanSlots,
  maxBursts: () => MAX_GRANTS,
  bytesIn: (slots, { frame }) => BLOCK_BYTES * Math.floor((slots * bytesPerSlot(frame)) / BLOCK_BYTES),
  slotsFor: (bytes, { frame }) => Math.ceil((BLOCK_BYTES * Math.ceil(bytes / BLOCK_BYTES)) / bytesPerSlot(frame)),
  reservedSlots: () => ({ downlink: 0, uplink: 0 }),
  openFlow: plainMac,
};

// A whole frame holds 41 blocks, and a special one 20. The pattern repeats every 2.5 ms.
const WHOLE_KBPS = { downlink: (8 * BLOCK_BYTES * (3 * 41 + 20)) / 2.5, uplink: (8 * BLOCK_BYTES * 41) / 2.5 };

test.each(["downlink", "uplink"] as const)("another radio's %s carries what its frames hold", (way) => {
  const radio = new VirtualRadio({ carrier: SLOTTED });
  // At a CINR that is out of 802.16e's range.
  const stream = radio.stream(radio.join("a", { channel: { cinrDb: 0 } }), way);
  radio.clock.advance(1000);
  const [kbps = 0] = radio.rates(1000, stream);
  expect(kbps / WHOLE_KBPS[way]).toBeCloseTo(1, 2);
  const report = radio.report();
  expect(report).toMatchObject({ frames: expect.closeTo(4000, -1), lateFrames: 0 });
  expect(report[way]?.measuredPercent).toBeCloseTo(99, -0.5);
});

test("shares and caps hold on another radio, within its limit on grants", () => {
  const radio = new VirtualRadio({ carrier: SLOTTED });
  radio.share({ a: 70, b: { percent: 20, capped: true } });
  for (const slice of ["a", "a", "a", "b"]) radio.stream(radio.join(slice), "downlink");
  radio.clock.advance(2000);
  const used = radio.report().slices.map(({ downlink }) => downlink?.measuredPercent);
  expect(used).toEqual([expect.closeTo(78, -0.8), expect.closeTo(20, -0.3)]);
  const bursts = Array.from({ length: 100 }, () => {
    radio.clock.advance(SLOTTED.frameMs);
    return radio.report().lastFrame.length;
  });
  expect(Math.max(...bursts)).toBe(MAX_GRANTS);
});

test("cells of two radios keep their own frame lengths, and a cell that changes its radio takes its clients in again", () => {
  const radio = new VirtualRadio({ masts: [0, 0] });
  const { network } = radio;
  const use = (...carriers: Carrier[]) =>
    network.setCells(
      network.cells.map(({ name, site }, at) => ({ name, site, carrier: carriers[at], schedulers: BUILT_IN })),
    );
  const streams = ["cell0", "cell1"].map((cell) =>
    radio.stream(radio.join("a", { channel: { cinrDb: 30, cell } }), "downlink"),
  );
  radio.clock.advance(500);
  use(carrierOf(), SLOTTED);
  radio.clock.advance(500);
  expect(radio.rates(1000, ...streams)).toEqual([expect.closeTo(19_420, -2), expect.closeTo(WHOLE_KBPS.downlink, -2)]);
  expect(network.cells.map((cell) => reportOf(cell).frames)).toEqual([
    expect.closeTo(400, -1),
    expect.closeTo(3000, -1),
  ]);
});

test("a radio that does not exist is refused with those that do", () => {
  expect(() => carrierOf({ frame: { radio: "lte" } })).toThrow('there is no radio "lte"; give wimax or nr');
});
