import type { Burst, FlowMac, FlowParts, Load, Sdu, WaitingPackets } from "#libs/radio";
import { burstBytesFor, encodeBandwidthRequest, encodeDataPdu, PIGGYBACK_BYTES } from "./mac-pdu.js";
import { transportCidOf } from "./management-messages.js";
import { Transmitter } from "./transmitter.js";
import { UplinkAccess } from "./uplink-access.js";

/** An 802.16e transport connection: one service flow's PDUs and, in the uplink, its bandwidth requests. */
export class Connection implements FlowMac {
  private readonly cid: number;
  private readonly waiting: WaitingPackets;
  private readonly transmitter: Transmitter;
  private readonly access: UplinkAccess | undefined;

  constructor(parts: FlowParts, nowMs: number) {
    this.cid = transportCidOf(parts.connection);
    this.waiting = parts.waiting;
    this.transmitter = new Transmitter(parts);
    this.access = parts.direction === "uplink" ? new UplinkAccess(parts.qos, nowMs) : undefined;
  }

  get heldPackets(): number {
    return this.transmitter.packets;
  }

  get retransmissions(): number {
    return this.transmitter.retransmissions;
  }

  get isPeriodic(): boolean {
    return !!this.access?.isPeriodic;
  }

  get isSteady(): boolean {
    // With packets that the base station knows of, a flow that is not polled has nothing to ask for.
    const isAsking = !!this.access && (this.access.isPeriodic || this.waiting.knownPackets === 0);
    return !isAsking && !this.transmitter.hasRetries;
  }

  beginFrame(nowMs: number): void {
    const { waiting, transmitter, access } = this;
    transmitter.updateDue(nowMs);
    const hasKnown = waiting.knownPackets + transmitter.duePackets + transmitter.copyBytes > 0;
    if (!access || access.open(nowMs, waiting.packets > waiting.knownPackets, hasKnown)) waiting.reveal();
  }

  demandBytes(load: Load): number {
    return this.dataBytes(load) || this.signallingBytes;
  }

  guaranteedBytes(load: Load | undefined): number {
    return (load && this.dataBytes(load)) || (this.isPeriodic ? this.signallingBytes : 0);
  }

  send(burst: Burst): number {
    const { roomBytes, tap } = burst;
    const { waiting, access, cid } = this;
    const piggybacks = !!access && !access.isUnsolicited;
    let bytes = this.transmitter.send(burst, {
      extraBytes: piggybacks ? PIGGYBACK_BYTES : 0,
      tap:
        tap &&
        ((pieces, hasExtra) => tap(encodeDataPdu(cid, pieces, hasExtra && piggybacks ? waiting.bytes : undefined))),
    });
    if (access && bytes === 0) {
      bytes = Math.min(roomBytes, this.signallingBytes);
      if (access.asking) tap?.(encodeBandwidthRequest(cid, waiting.bytes));
    }
    if (bytes > 0 && piggybacks) waiting.reveal();
    if (bytes > 0) access?.served();
    return bytes;
  }

  abandon(): Sdu[] {
    return this.transmitter.abandon();
  }

  /** What a burst without data takes: a request, or an unsolicited grant that goes unused. */
  private get signallingBytes(): number {
    return this.access ? this.access.requestBytes + this.access.unusedBytes : 0;
  }

  private dataBytes({ packets, bytes }: Load): number {
    const { duePackets, dueBytes, copyBytes } = this.transmitter;
    const burstBytes = burstBytesFor(packets + duePackets, bytes + dueBytes);
    return copyBytes + (burstBytes > 0 && this.access ? burstBytes + PIGGYBACK_BYTES : burstBytes);
  }
}
