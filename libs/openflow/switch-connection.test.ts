import { duplexPair } from "node:stream";
import { expect, test } from "vitest";
import { deleteMeter, encodeMessage, MessageType, portQuery } from "./messages.js";
import { SwitchConnection } from "./switch-connection.js";

function connected() {
  const [ours, theirs] = duplexPair();
  const reply = (type: number, hex: string) => {
    for (const byte of encodeMessage({ type, body: Buffer.from(hex, "hex") }, 1)) theirs.write(Buffer.of(byte));
  };
  return { connection: new SwitchConnection(ours), theirs, reply };
}

test("a reply in several parts, a byte at a time, is joined", async () => {
  const { connection, reply } = connected();
  const port = (number: number, name: string) =>
    `0000000${number}${"00".repeat(12)}${Buffer.from(name).toString("hex")}`.padEnd(128, "0");
  const ports = connection.query(portQuery);
  reply(MessageType.multipartReply, `000d000100000000${port(1, "a")}`);
  reply(MessageType.multipartReply, `000d000000000000${port(2, "b")}`);
  expect(await ports).toEqual([
    { number: 1, name: "a" },
    { number: 2, name: "b" },
  ]);
});

test("a change that the switch refuses is not confirmed by the barrier after it", async () => {
  const { connection, reply } = connected();
  const applied = connection.apply([deleteMeter(1)]);
  reply(MessageType.error, "000c0003");
  reply(MessageType.barrierReply, "");
  await expect(applied).rejects.toThrow("error type 12, code 3");
});

test("a message of impossible length ends the connection", async () => {
  const { connection, theirs } = connected();
  const applied = connection.apply([]);
  theirs.write(Buffer.from("0415000300000001", "hex"));
  await expect(applied).rejects.toThrow("malformed");
});
