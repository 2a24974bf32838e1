import type { Dissector, FrameProfile, LinkDirection } from "#libs/radio";
import type { TransportBlock } from "./harq.js";
import { bufferIndexOf, LONG_PDU_BYTES, PDCP_BYTES, type Segment } from "./headers.js";
import { numerologyOf } from "./numerology.js";

// MAC PDUs (3GPP TS 38.321, 6.1), each behind the header that Wireshark's dissector needs to read it.

/** Wireshark 4.0 has no other way in to its NR dissector. */
export const DISSECTOR: Dissector = { name: "mac_nr_udp", isHeuristic: true };
const SIGNATURE = Buffer.from("mac-nr");

const Tag = { payload: 1, rnti: 2, ueId: 3, frameAndSlot: 7 } as const;
const RntiType = { randomAccess: 2, cell: 3 } as const;
const Lcid = { firstBearer: 4, lastBearer: 32, shortBsr: 61, padding: 63 } as const;
const FIRST_RNTI = 0x4601;
const RNTIS = 0xffef - FIRST_RNTI;
const RA_RNTI = 1;
/** Wireshark keeps a PDU's length in 16 bits, and a capture's record has headers too. */
const MAX_RECORD_BYTES = 65_000;

export interface PduContext {
  readonly profile: FrameProfile;
  readonly direction: LinkDirection;
  readonly station: number;
  readonly slot?: number;
  readonly isRandomAccess?: boolean;
}

export function rntiOf(station: number): number {
  return FIRST_RNTI + (station % RNTIS);
}

export function twoBytes(value: number): [number, number] {
  return [(value >> 8) & 0xff, value & 0xff];
}

export function framed(
  { profile, direction, station, slot, isRandomAccess }: PduContext,
  parts: readonly Buffer[],
): Buffer {
  const slotsAFrame = 10 / numerologyOf(profile).slotMs;
  const head = Buffer.of(
    profile.tdd ? 2 : 1,
    direction === "downlink" ? 1 : 0,
    isRandomAccess ? RntiType.randomAccess : RntiType.cell,
    ...[Tag.rnti, ...twoBytes(isRandomAccess ? RA_RNTI : rntiOf(station))],
    ...[Tag.ueId, ...twoBytes(station + 1)],
    ...(slot === undefined
      ? []
      : [Tag.frameAndSlot, ...twoBytes(Math.floor(slot / slotsAFrame) % 1024), ...twoBytes(slot % slotsAFrame)]),
    Tag.payload,
  );
  return Buffer.concat([SIGNATURE, head, ...parts]);
}

/** One PDU for a block, unless that is too long for one record. */
export function encodeDataPdus(block: TransportBlock, ordinal: number, context: PduContext): Buffer[] {
  const lcid = Lcid.firstBearer + (ordinal % (Lcid.lastBearer - Lcid.firstBearer + 1));
  const subPdus = block.segments.map((segment) => {
    const pdu = rlcPdu(segment);
    const subheader = pdu.length < LONG_PDU_BYTES ? [lcid, pdu.length] : [0x40 | lcid, ...twoBytes(pdu.length)];
    return Buffer.concat([Buffer.from(subheader), pdu]);
  });
  if (block.bufferedBytes !== undefined)
    subPdus.push(Buffer.of(Lcid.shortBsr, ((ordinal % 8) << 5) | bufferIndexOf(block.bufferedBytes)));
  const paddingBytes = subPdus.reduce((left, { length }) => left - length, block.bytes);
  if (paddingBytes > 0)
    subPdus.push(Buffer.concat([Buffer.of(Lcid.padding)], Math.min(paddingBytes, MAX_RECORD_BYTES)));

  const records: Buffer[][] = [];
  let roomBytes = 0;
  for (const subPdu of subPdus) {
    if (subPdu.length > roomBytes) {
      records.push([]);
      roomBytes = MAX_RECORD_BYTES;
    }
    records.at(-1)?.push(subPdu);
    roomBytes -= subPdu.length;
  }
  return records.map((parts) => framed(context, parts));
}

function rlcPdu({ packet, sequence, start, end, isAcknowledged }: Segment): Buffer {
  const IS_DATA = 0x80;
  const number18 = (flags: number): number[] => [flags | ((sequence >> 16) & 3), ...twoBytes(sequence)];
  const sdu = Buffer.concat([Buffer.from(number18(IS_DATA)), packet]);
  // Whole 0, first 1, last 2, middle 3.
  const part = (end < packet.length + PDCP_BYTES ? 1 : 0) | (start > 0 ? 2 : 0);
  const unacknowledged = part === 0 ? [0] : twoBytes((part << 14) | (sequence & 0xfff));
  const header = [
    ...(isAcknowledged ? number18(IS_DATA | (part << 4)) : unacknowledged),
    ...(start > 0 ? twoBytes(start) : []),
  ];
  return Buffer.concat([Buffer.from(header), sdu.subarray(start, end)]);
}
