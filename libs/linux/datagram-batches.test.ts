import { closeSync } from "node:fs";
import { expect, onTestFinished, test } from "vitest";
import { BatchReader, BatchWriter } from "./datagram-batches.js";
import { checked, libc } from "./libc.js";
import { sizeReceiveBuffer } from "./receive-buffer.js";
import { socketAddress } from "./sockets.js";

const [AF_INET, NON_BLOCKING_UDP] = [2, 2 | 0x800];

/** A socket that sends to itself. Each process has a loopback address of its own. */
function loop() {
  const fd = checked(libc().socket(AF_INET, NON_BLOCKING_UDP, 0), "open a socket");
  onTestFinished(() => closeSync(fd));
  const address = socketAddress(`127.${[16, 8, 0].map((shift) => (process.pid >> shift) & 255).join(".")}`, 4790);
  checked(libc().bind(fd, address, address.length), "bind");
  sizeReceiveBuffer(fd, 2 ** 20);
  const received: Buffer[] = [];
  const reader = new BatchReader(fd, (datagram) => received.push(datagram));
  const drained = () => {
    reader.drain(1000);
    return received;
  };
  return { writer: new BatchWriter(fd, address), drained };
}

test("datagrams of every size arrive whole and in order, and later ones overwrite none", async () => {
  const { writer, drained } = loop();
  const sent = Array.from({ length: 220 }, (_, index) => Buffer.alloc(3 + 7 * index, index));
  for (const [index, datagram] of sent.entries()) {
    writer.add([datagram.subarray(0, 2), datagram.subarray(2)]);
    if (index % 70 === 69) drained();
  }
  writer.flush();
  await expect.poll(() => drained().length).toBe(sent.length);
  expect(Buffer.concat(drained()).equals(Buffer.concat(sent))).toBe(true);
  expect(drained().map(({ length }) => length)).toEqual(sent.map(({ length }) => length));
  expect(writer.unsent).toBe(0);
});

test("one that is too long is counted, and holds up no other", async () => {
  const { writer, drained } = loop();
  for (const bytes of [10, 1537, 20]) writer.add([Buffer.alloc(bytes)]);
  writer.flush();
  await expect.poll(() => drained().map(({ length }) => length)).toEqual([10, 20]);
  expect(writer.unsent).toBe(1);
});
