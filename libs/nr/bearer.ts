import type { Burst, FlowMac, FlowParts, Load, Sdu } from "#libs/radio";
import { Harq, type TransportBlock } from "./harq.js";
import { BSR_BYTES, PACKET_HEADER_BYTES } from "./headers.js";
import { encodeDataPdus } from "./mac-pdu.js";
import { Rlc, type SentSegment } from "./rlc.js";
import { UplinkAccess } from "./uplink-access.js";

/** One flow as a radio bearer. In a slot it sends the copies that are due, and then at most one new transport block. */
export class Bearer implements FlowMac {
  readonly keepsOrder = true;
  private readonly rlc: Rlc;
  private readonly harq: Harq;
  private readonly access: UplinkAccess | undefined;

  constructor(private readonly flow: FlowParts) {
    this.rlc = new Rlc(flow);
    this.harq = new Harq(flow, ({ segments }, isDamaged, nowMs) => this.rlc.settle(segments, isDamaged, nowMs));
    this.access = flow.direction === "uplink" ? new UplinkAccess(flow) : undefined;
  }

  get heldPackets(): number {
    return this.rlc.packets;
  }

  get retransmissions(): number {
    return this.rlc.retransmissions + this.harq.retransmissions;
  }

  get isPeriodic(): boolean {
    return !!this.access?.grant?.isKept;
  }

  get isSteady(): boolean {
    return this.harq.isSteady && !this.rlc.hasRetries && (this.access?.isSteady ?? true);
  }

  get isPreGranted(): boolean {
    const { access } = this;
    return !!access && this.harq.dueBytes === 0 && access.configuredBytes > access.knownBytes;
  }

  /** The base station knows of bytes and not of packets, so the client fills a grant with whatever it has by then. */
  beginFrame(nowMs: number, slot: number): void {
    const { waiting } = this.flow;
    waiting.reveal();
    this.rlc.updateDue(nowMs);
    this.harq.beginSlot(slot);
    this.access?.beginSlot(slot, nowMs, this.bytesFor(waiting));
  }

  demandBytes(load: Load): number {
    const { harq, access } = this;
    const bytes = harq.hasFreeProcess ? this.bytesFor(load) : 0;
    if (!access) return harq.dueBytes + bytes;
    const granted = bytes > 0 ? Math.min(bytes + BSR_BYTES, Math.max(access.knownBytes, access.configuredBytes)) : 0;
    return harq.dueBytes + Math.max(granted, this.keptBytes);
  }

  /** A copy goes before any new block of its slice. */
  guaranteedBytes(load: Load | undefined): number {
    return load ? this.demandBytes(load) : this.harq.dueBytes;
  }

  send(burst: Burst): number {
    const copied = this.harq.dueBytes > 0 ? this.harq.resend(burst, (block) => this.capture(block, burst)) : 0;
    return copied + (copied < burst.roomBytes ? this.sendNew(burst, burst.roomBytes - copied) : 0);
  }

  abandon(): Sdu[] {
    this.harq.abandon();
    return this.rlc.abandon();
  }

  private sendNew(burst: Burst, roomBytes: number): number {
    const { harq, rlc, access, flow } = this;
    const { nowMs, frame } = burst;
    const keptBytes = Math.min(roomBytes, this.keptBytes);
    if (!harq.hasFreeProcess || (access && access.knownBytes + access.configuredBytes === 0)) return keptBytes;
    const reportBytes = access?.mustReport(roomBytes, this.bytesFor(flow.waiting), nowMs) ? BSR_BYTES : 0;
    const segments: SentSegment[] = [];
    const dataBytes = rlc.pack(segments, roomBytes - reportBytes, nowMs);
    rlc.updateDue(nowMs);
    const bufferedBytes = reportBytes > 0 ? this.bytesFor(flow.waiting) : undefined;
    const isSent = dataBytes > 0 || (!!bufferedBytes && roomBytes >= reportBytes);
    access?.sent(frame, nowMs, isSent ? dataBytes + reportBytes : 0, isSent ? bufferedBytes : undefined);
    if (!isSent) return keptBytes;

    const carrier = flow.carrier();
    const used = Math.max(dataBytes + reportBytes, keptBytes);
    const bytes = Math.max(used, Math.min(roomBytes, carrier.bytesIn(carrier.slotsFor(used, burst), burst)));
    const block = { segments, bytes, bufferedBytes };
    this.capture(block, burst);
    harq.sent(block, burst);
    return used;
  }

  private get keptBytes(): number {
    return this.access?.grant?.isKept ? this.access.configuredBytes : 0;
  }

  private bytesFor({ packets, bytes }: Load): number {
    return this.rlc.dueBytes + bytes + packets * PACKET_HEADER_BYTES;
  }

  private capture(block: TransportBlock, { tap, frame }: Burst): void {
    if (!tap) return;
    const { direction, station, ordinal, carrier } = this.flow;
    for (const pdu of encodeDataPdus(block, ordinal, { profile: carrier().profile, direction, station, slot: frame }))
      tap(pdu);
  }
}
