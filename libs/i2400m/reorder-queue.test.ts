import { expect, test } from "vitest";
import { FUZZ, seeded } from "../../test/support/seeded.js";
import { ReorderOp, ReorderQueue } from "./index.js";

/** The protocol's rules, word for word, on a sorted list. */
class NaiveQueue {
  start = 0;
  held: { sequence: number; packet: number }[] = [];
  out: number[] = [];

  distance(sequence: number) {
    return (((sequence - this.start) % 2048) + 2048) % 2048;
  }

  apply(op: number, sequence: number, packet: number) {
    if (op === ReorderOp.packet && this.distance(sequence) >= 1024) return false;
    if (op === ReorderOp.packet || op === ReorderOp.packetAndWindow) {
      this.held.push({ sequence, packet });
      this.held.sort((a, b) => this.distance(a.sequence) - this.distance(b.sequence));
    }
    if (op === ReorderOp.packet) return true;
    const moved = op === ReorderOp.reset ? 2048 : this.distance(sequence) + (op === ReorderOp.window ? 0 : 1);
    this.out.push(...this.held.filter((held) => this.distance(held.sequence) < moved).map((held) => held.packet));
    this.held = this.held.filter((held) => this.distance(held.sequence) >= moved);
    this.start = op === ReorderOp.reset ? 0 : (this.start + moved) % 2048;
    return true;
  }
}

function queueInto() {
  const out: number[] = [];
  return { out, queue: new ReorderQueue<number>((packet) => out.push(packet)) };
}

test("a million seeded operations come out as in a naive model", () => {
  const random = seeded(FUZZ.seed);
  const pairs = Array.from({ length: 16 }, () => ({ ...queueInto(), model: new NaiveQueue() }));
  const seen = { delivered: 0, refused: 0, wraps: 0 };
  for (let packet = 0; packet < 1_000_000 * FUZZ.scale; packet++) {
    const { queue, out, model } = pairs[random(16)];
    const op = random(300) === 0 ? ReorderOp.reset : [1, 1, 1, 1, 2, 3][random(6)];
    const before = model.start;
    const sequence = (before + (random(30) === 0 ? random(2048) : random(op === 1 ? 40 : 12))) % 2048;
    let accepted = true;
    try {
      queue.apply({ op, sequence }, packet);
    } catch {
      accepted = false;
    }
    if (accepted !== model.apply(op, sequence, packet) || out.join() !== model.out.join()) {
      expect.fail(`operation ${packet} (op ${op}, sequence ${sequence}) gave [${out}], not [${model.out}]`);
    }
    seen.delivered += out.splice(0).length;
    seen.refused += accepted ? 0 : 1;
    seen.wraps += op !== ReorderOp.reset && model.start < before ? 1 : 0;
    model.out = [];
  }
  expect(Math.min(...Object.values(seen))).toBeGreaterThan(1000);
});

test("packet-and-window at the far end of the sequence space releases everything (quirk 13)", () => {
  const { queue, out } = queueInto();
  queue.apply({ op: ReorderOp.packet, sequence: 5 }, 1);
  queue.apply({ op: ReorderOp.packetAndWindow, sequence: 2047 }, 2);
  expect(out).toEqual([1, 2]);
  queue.apply({ op: ReorderOp.window, sequence: 0 }, 0);
  expect(queue.history().at(-1)).toBe("window 0, window at 0, 0 held");
});

test("repeats of one number cannot fill memory, and the log keeps the last 32 operations", () => {
  const { queue } = queueInto();
  const repeat = () => {
    for (let packet = 0; packet < 5000; packet++) queue.apply({ op: ReorderOp.packet, sequence: 3 }, packet);
  };
  expect(repeat).toThrow("2048 packets are held");
  expect(queue.history()).toHaveLength(32);
  expect(queue.history()[0]).toBe("packet 3, window at 0, 2017 held");
});
