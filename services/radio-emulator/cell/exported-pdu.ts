import { bigEndian } from "#libs/ieee80216";
import type { AirPdu } from "./frame-runner.js";

const Tag = { end: 0, dissector: 12, direction: 35, info: 36 } as const;
const [SENT, RECEIVED] = [0, 1];

/**
 * Wraps a PDU for Wireshark's "exported PDU" link type, which names the decoder to use. The alternative, MAC-to-MAC
 * frames over Ethernet, is of no use: Wireshark calls every such frame malformed.
 */
export function exportedPdu({ frame, direction, msid, bytes }: AirPdu): Buffer {
  return Buffer.concat([
    tag(Tag.dissector, Buffer.from("wimax_pdu_burst_handler")),
    tag(Tag.direction, bigEndian(4, direction === "downlink" ? RECEIVED : SENT)),
    tag(Tag.info, Buffer.from(`frame ${frame} ${direction === "downlink" ? "to" : "from"} ${msid}`)),
    tag(Tag.end, Buffer.alloc(0)),
    bytes,
  ]);
}

function tag(type: number, value: Buffer): Buffer {
  const padded = Buffer.concat([value], 4 * Math.ceil(value.length / 4));
  return Buffer.concat([bigEndian(2, type), bigEndian(2, padded.length), padded]);
}
