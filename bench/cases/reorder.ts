import { ReceivePath } from "#internal/services/device-agent/driver/receive-path.js";
import { TransferCounter } from "#internal/services/device-agent/driver/statistics.js";
import { Journal } from "#internal/services/device-agent/journal.js";
import { Barker, encodeExtendedData, MessageWriter, REORDER_WINDOW, ReorderOp, USB } from "#libs/i2400m";
import { AIR_MTU } from "#libs/radio";
import { type Case, elapsedMs, interleave } from "../case.js";

const ROUNDS = 100;

/** The adapter's messages for both halves of the sequence space. The packet that is next in order moves the window. */
function messages(reversed: boolean): Buffer[] {
  const all: Buffer[] = [];
  const writer = new MessageWriter(Barker.deviceMessage, (message) => all.push(message));
  for (const start of [0, REORDER_WINDOW]) {
    for (let index = 0; index < REORDER_WINDOW; index++) {
      const sequence = start + (reversed ? REORDER_WINDOW - 1 - index : index);
      const packet = Buffer.alloc(AIR_MTU);
      packet.writeUInt16LE(sequence);
      writer.add(
        encodeExtendedData({ op: reversed ? ReorderOp.packet : ReorderOp.packetAndWindow, queue: 0, sequence }, packet),
      );
    }
    const moved = { op: ReorderOp.window, queue: 0, sequence: REORDER_WINDOW - start };
    if (reversed) writer.add(encodeExtendedData(moved, Buffer.alloc(0)));
  }
  writer.flush();
  return all;
}

function measurement(reversed: boolean): () => Promise<number> {
  const input = messages(reversed);
  const packets = ROUNDS * 2 * REORDER_WINDOW;
  const fail = (why: unknown = "an unexpected message"): never => {
    throw new Error(`the receive path reported ${why}`);
  };
  return async () => {
    let delivered = 0;
    const packet = (bytes: Buffer): void => {
      if (bytes.readUInt16LE() !== delivered++ % (2 * REORDER_WINDOW)) fail("a packet out of order");
    };
    const listener = { packet, control: fail, trace: fail, drop: fail, malformed: fail, inconsistent: fail };
    const path = new ReceivePath(USB, listener, new TransferCounter(), new Journal());
    const ms = await elapsedMs(async () => {
      for (let round = 0; round < ROUNDS; round++) for (const message of input) path.receive(message);
    });
    if (delivered !== packets) fail(`${delivered} of ${packets} packets`);
    return (1e6 * ms) / packets;
  };
}

export const benchmark: Case = {
  async run(context) {
    const [samples = [], inOrder = []] = await interleave(context, 11, measurement(true), measurement(false));
    return [
      {
        work: "parsing and reordering a full window in reverse, by packet",
        unit: "ns",
        samples,
        baseline: { name: "in order", samples: inOrder },
        target: { of: "ratio", atMost: 2 },
      },
    ];
  },
};
