import { duplexPair } from "node:stream";
import { setImmediate as turn } from "node:timers/promises";
import fc from "fast-check";
import { expect, test } from "vitest";
import { VirtualClock } from "#libs/clock";
import { encodeMessage, MessageType } from "./messages.js";
import { type ConnectionOptions, SwitchConnection, SwitchError } from "./switch-connection.js";
import { OPENFLOW_1_0 } from "./version-1-0.js";
import { deleteMeter, OPENFLOW_1_3, portQuery } from "./version-1-3.js";

const BOTH = [OPENFLOW_1_3, OPENFLOW_1_0] as const;

function connected({
  version = 4,
  hello = "",
  ...options
}: ConnectionOptions & { version?: number; hello?: string } = {}) {
  const [ours, theirs] = duplexPair();
  const sent: Buffer[] = [];
  theirs.on("data", (chunk) => sent.push(chunk));
  const reply = (type: number, hex: string) => {
    for (const byte of encodeMessage({ type, body: Buffer.from(hex, "hex") }, 1, version))
      theirs.write(Buffer.of(byte));
  };
  const connection = new SwitchConnection(ours, options);
  reply(MessageType.hello, hello);
  return { connection, ours, theirs, reply, sent };
}

test("a reply in several parts, a byte at a time, is joined", async () => {
  const { connection, reply } = connected();
  const port = (number: number, name: string) =>
    `0000000${number}${"00".repeat(12)}${Buffer.from(name).toString("hex")}`.padEnd(128, "0");
  const ports = connection.query(portQuery);
  reply(MessageType.multipartReply, `000d000100000000${port(1, "a")}`);
  reply(MessageType.multipartReply, `000d000000000000${port(2, "b")}`);
  expect(await ports).toMatchObject([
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

test.for([
  [1, "", "1.0"],
  [4, "", "1.3"],
  [6, "", "1.3"],
  [6, "0001000800000042", "1.0"],
  [3, "000900050100000000010008000000" + "0a", "1.0"],
  [3, "", undefined],
  [6, "0001000800000060", undefined],
] as const)("a hello of version %i with the elements '%s' agrees on %s", async ([version, hello, agreed]) => {
  const { connection, ours, sent } = connected({ dialects: BOTH, version, hello });
  await turn();
  expect(ours.destroyed ? undefined : connection.dialect.name).toBe(agreed);
  expect(sent.map((message) => message[1])).toEqual(
    agreed ? [MessageType.hello] : [MessageType.hello, MessageType.error],
  );
});

test("a silent switch gets an echo request, and is given up only if it stays silent", async () => {
  const clock = new VirtualClock();
  const { connection, ours, reply, sent } = connected({ idleMs: 5000, clock });
  await turn();
  clock.advance(9000);
  await turn();
  expect(sent.at(-1)?.[1]).toBe(MessageType.echoRequest);
  reply(MessageType.echoReply, "");
  await turn();
  clock.advance(9999);
  expect(ours.destroyed).toBe(false);
  clock.advance(1);
  expect((await connection.closed).message).toBe("the switch answers no echo");
});

test("1.0 refuses a rule that it cannot express, rather than send a wider one", () => {
  const add = (rule) => () => OPENFLOW_1_0.addRule({ priority: 1, match: {}, output: 1, ...rule }, 0n);
  expect(add({ match: { tunnelId: 1 } })).toThrow("cannot use the field tunnelId");
  expect(add({ match: { tcpSource: { value: 0, mask: 0xff00 } } })).toThrow("under that mask");
  expect(add({ match: { ipSource: { value: 0, mask: 0x00ffffff } } })).toThrow("under that mask");
  expect(add({ meter: 1 })).toThrow("cannot meter");
});

const PACKET_IN_1_3 = `ffffffff000e0000${"00".repeat(8)}0001000c8000000400000007000000000000${"ab".repeat(14)}`;
const mutated = fc
  .tuple(fc.array(fc.tuple(fc.nat(47), fc.nat(255)), { maxLength: 3 }), fc.integer({ min: 20, max: 60 }))
  .map(([changes, length]) => {
    const body = Buffer.from(PACKET_IN_1_3, "hex");
    for (const [at, byte] of changes) body[at] = byte;
    return body.subarray(0, length);
  });
const body = fc.oneof(mutated, fc.uint8Array({ maxLength: 200, size: "max" }).map(Buffer.from));

test.for(BOTH)("fuzzed, the decoders of $name return or throw a RangeError", (dialect) => {
  const outcomes = new Set();
  const property = fc.property(fc.integer({ min: 10, max: 12 }), body, (type, bytes) => {
    for (const decode of [() => dialect.decodeEvent(type, bytes)?.kind, () => void dialect.ruleQuery.decode(bytes)]) {
      try {
        outcomes.add(decode());
      } catch (error) {
        expect(error).toBeInstanceOf(RangeError);
        outcomes.add("malformed");
      }
    }
  });
  fc.assert(property, { seed: 8, numRuns: 3000 });
  expect([...outcomes]).toEqual(expect.arrayContaining(["packetIn", "flowRemoved", "portStatus", "malformed"]));
});

test("fuzzed, a connection either goes on answering or closes with a cause", async () => {
  const outcomes = new Set();
  const message = fc.record({
    type: fc.nat(30),
    body,
    damage: fc.option(fc.tuple(fc.nat(7), fc.nat(255)), { freq: 2 }),
  });
  const property = fc.asyncProperty(
    fc.constantFrom(1, 4),
    fc.array(message, { maxLength: 4 }),
    async (version, messages) => {
      const { connection, ours, theirs, sent } = connected({ dialects: BOTH, version, clock: new VirtualClock() });
      const joined = connection.handshake().catch((error) => error);
      await turn();
      for (const { damage, ...one } of messages) {
        const bytes = encodeMessage(one, 1, version);
        if (damage) bytes[damage[0]] = damage[1];
        theirs.write(bytes);
      }
      theirs.write(encodeMessage({ type: MessageType.echoRequest, body: Buffer.from("alive") }, 9, version));
      await turn();
      const isFramed = messages.every(({ damage }) => damage?.[0] !== 2 && damage?.[0] !== 3);
      if (isFramed && !ours.destroyed) expect(Buffer.concat(sent).includes("alive")).toBe(true);
      outcomes.add(ours.destroyed);
      expect(connection.close()).toBeInstanceOf(SwitchError);
      await joined;
    },
  );
  await fc.assert(property, { seed: 8, numRuns: 1000 });
  expect(outcomes.size).toBe(2);
});
