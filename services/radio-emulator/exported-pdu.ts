import type { AirPdu } from "#libs/air";
import type { Dissector } from "#libs/radio";

const Tag = { end: 0, dissector: 12, heuristicDissector: 13, direction: 35, info: 36 } as const;
const [SENT, RECEIVED] = [0, 1];

/**
 * Wraps a PDU for Wireshark's "exported PDU" link type, which names the decoder to use. The alternative, MAC-to-MAC
 * frames over Ethernet, is of no use: Wireshark calls every such frame malformed.
 */
export function exportedPdu({ frame, direction, msid, bytes }: AirPdu, { name, isHeuristic }: Dissector): Buffer {
  return Buffer.concat([
    tag(isHeuristic ? Tag.heuristicDissector : Tag.dissector, Buffer.from(name)),
    tag(Tag.direction, Buffer.of(0, 0, 0, direction === "downlink" ? RECEIVED : SENT)),
    tag(Tag.info, Buffer.from(`frame ${frame} ${direction === "downlink" ? "to" : "from"} ${msid}`)),
    tag(Tag.end, Buffer.alloc(0)),
    bytes,
  ]);
}

function tag(type: number, value: Buffer): Buffer {
  const padded = Buffer.concat([value], 4 * Math.ceil(value.length / 4));
  const head = Buffer.alloc(4);
  head.writeUInt16BE(type);
  head.writeUInt16BE(padded.length, 2);
  return Buffer.concat([head, padded]);
}
