import { expect, test } from "vitest";
import { fragmentationNeeded } from "./fragmentation-needed.js";

const hex = (text: string) => Buffer.from(text.replaceAll(" ", ""), "hex");
const HEADER = "4500 05dc 0001 4000 4001 0000 0a010001 0a010002";
const ECHO = hex(`020000000002 020000000001 0800 ${HEADER} 0800 0000 0007 0001 ffff`);

test("the answer goes back with the MTU, and quotes the header and eight bytes", () => {
  const ip = "4500 0038 0000 0000 4001 66c1 0a010002 0a010001";
  expect(fragmentationNeeded(ECHO, 1400)).toEqual(
    hex(`020000000001 020000000002 0800 ${ip} 0304 1098 0000 0578 ${HEADER} 0800 0000 0007 0001`),
  );
});

test.for([
  ["a broadcast", 0, 0xff],
  ["another protocol", 13, 0x06],
  ["a header that is longer than the frame", 14, 0x4f],
  ["a later fragment", 21, 1],
  ["a packet from no address", 26, 0],
  ["a multicast", 30, 224],
  ["an ICMP error", 34, 3],
] as const)("%s gets none", ([, offset, byte]) => {
  expect(fragmentationNeeded(Buffer.from(ECHO).fill(byte, offset, offset + 1), 1400)).toBeUndefined();
});
