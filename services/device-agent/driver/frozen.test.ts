import { Duplex } from "node:stream";
import { expect, test } from "vitest";
import { nodeApi } from "#libs/contracts";
import { USB } from "#libs/i2400m";
import { Bench } from "../../../test/support/bench.js";
import { socketAttachment } from "./bus.js";

/** The adapter's process. While it is stopped, the kernel still takes its connections and their bytes. */
class Emulator {
  private backlog: (() => void)[] | undefined;
  private readonly sockets = new Set<Duplex>();

  readonly attach = (connect: () => Duplex) => socketAttachment(USB, () => this.accept(connect));

  freeze() {
    this.backlog = [];
  }

  continue() {
    const { backlog = [] } = this;
    this.backlog = undefined;
    for (const step of backlog) step();
  }

  restart() {
    this.backlog = undefined;
    for (const socket of this.sockets) socket.destroy();
  }

  private accept(connect: () => Duplex) {
    const whenRunning = (step: () => unknown) => (this.backlog ? this.backlog.push(step) : step());
    let far: Duplex | undefined;
    const socket = new Duplex({
      read() {},
      write(bytes, _, done) {
        whenRunning(() => far?.write(bytes));
        done();
      },
    });
    whenRunning(() => {
      far = connect().on("data", (bytes) => whenRunning(() => socket.push(bytes)));
      far.on("error", () => {}).on("close", () => whenRunning(() => socket.destroy()));
    });
    this.sockets.add(socket);
    return socket.on("close", () => whenRunning(() => far?.destroy()));
  }
}

async function frozenFor(durationMs: number) {
  const emulator = new Emulator();
  const bench = await Bench.started({ attach: emulator.attach });
  emulator.freeze();
  await bench.clock.elapse(durationMs);
  return { emulator, bench };
}

test.for(["continue", "restart"] as const)("a node is connected within 3 s of a frozen emulator's %s", async (end) => {
  const late: number[] = [];
  // The steps are shorter than any wait of the driver's but one, and reach into its second round of resets.
  for (let durationMs = 1000; durationMs < 60_000; durationMs += durationMs < 20_000 ? 270 : 2700) {
    const { emulator, bench } = await frozenFor(durationMs);
    emulator[end]();
    await bench.clock.elapse(3000);
    if (!bench.isConnected) late.push(durationMs);
    bench.station.close();
  }
  expect(late).toEqual([]);
});

test("a node whose emulator stays frozen says so, and rests between its rounds of resets", async () => {
  const { bench } = await frozenFor(3600);
  expect(bench.station.summary().state).not.toBe(nodeApi.NodeState.CONNECTED);
  await bench.clock.elapse(120_000);
  expect(bench.station.summary().state).toBe(nodeApi.NodeState.FAILED);
  expect(bench.status.resets.bus).toBeLessThanOrEqual(12);
});
