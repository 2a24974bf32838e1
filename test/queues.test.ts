import { expect, test } from "vitest";
import { QueueDiscipline } from "#libs/contracts";
import { checksum } from "#libs/linux";
import { udpPacket, VirtualRadio } from "./support/virtual-radio.js";

const [NOT_ECT, ECT_1, ECT_0, CE] = [0, 1, 2, 3];

/** Sends packets to a slow client, `gapMs` apart. Returns the ECN bits of those that arrive, and the cell's count. */
function send(queue: object, ecn: number, { packets = 100, gapMs = 0 } = {}) {
  const radio = new VirtualRadio();
  const arrived: number[] = [];
  radio.arrived = (packet) => {
    expect(checksum(packet.subarray(0, 20)), "the header's checksum").toBe(0);
    arrived.push(packet.readUInt8(1) & 3);
  };
  const client = radio.join("lab", {
    channel: { cinrDb: 12 },
    flows: [{ direction: "DIRECTION_DOWNLINK", qos: { queue } }],
  });
  radio.clock.advance(1000);
  for (let sent = 0; sent < packets; sent++) {
    const packet = udpPacket(1400, 9, sent);
    packet.writeUInt8(ecn, 1);
    packet.writeUInt16BE(checksum(packet.subarray(0, 20)), 10);
    client.send("downlink", packet);
    if (gapMs) radio.clock.advance(gapMs);
  }
  radio.clock.advance(5000);
  const { drops, ecnMarks } = client.station.downlink;
  return { arrived, marked: arrived.filter((bits) => bits === CE).length, drops, ecnMarks };
}

test.each([
  [{ limitPackets: 30 }, 30],
  [{ limitBytes: 14_000 }, 10],
  [{ limitPackets: 400 }, 100],
])("a tail-drop queue of %o takes what fits, and drops nothing later", (size, taken) => {
  const { arrived, drops } = send({ discipline: QueueDiscipline.TAIL_DROP, ...size }, ECT_0);
  expect(arrived).toEqual(Array(taken).fill(ECT_0));
  expect(drops).toEqual(taken < 100 ? { queue_full: 100 - taken } : {});
});

test("CoDel marks in place of a drop only if it is asked to, and the packet can carry a mark", () => {
  const marking = send({ ecn: true }, ECT_0);
  expect(marking).toMatchObject({ arrived: { length: 100 }, drops: {}, ecnMarks: marking.marked });
  expect(marking.marked).toBeGreaterThan(0);
  for (const dropping of [send({ ecn: true }, NOT_ECT), send({}, ECT_0)]) {
    expect(dropping.marked).toBe(0);
    expect(dropping.drops.queue_delay).toBeGreaterThan(0);
  }
});

test("the L4S threshold marks ECT(1) in a queue that CoDel lets be, and nothing in an empty one", () => {
  const [queue, burst] = [{ l4sThresholdMs: 10 }, { packets: 12 }];
  const { arrived } = send(queue, ECT_1, burst);
  expect([arrived[0], arrived.at(-1), arrived.length]).toEqual([ECT_1, CE, 12]);
  expect(send(queue, ECT_0, burst).marked).toBe(0);
  expect(send(queue, ECT_1, { gapMs: 21 }).marked).toBe(0);
});
