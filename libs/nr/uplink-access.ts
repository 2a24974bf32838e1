import { type Qos, SchedulingType } from "#libs/contracts";
import { AIR_MTU, type FlowParts, guaranteedKbps, isDelayCritical } from "#libs/radio";
import { USUAL_AIR } from "./air-rules.js";
import { BSR_BYTES, PACKET_HEADER_BYTES, reportedBytes } from "./headers.js";
import { SlotPlan } from "./slot-plan.js";

/** What the base station grants for a scheduling request, which names no size. */
const REQUEST_GRANT_BYTES = 512;
/** Spreads the flows' occasions over their period. It shares no factor with any period. */
const PHASE_STEP_SLOTS = 7;

export interface ConfiguredGrant {
  readonly periodMs: number;
  readonly bytes: number;
  /** Its resource blocks stay empty when the flow has nothing to send. Otherwise they go to other flows. */
  readonly isKept: boolean;
}

/** A grant does not follow its source's phase, so it comes often enough for the flow's jitter and latency. */
export function configuredGrantOf(qos: Qos): ConfiguredGrant | undefined {
  if (qos.grantIntervalMs === 0) return undefined;
  const periodMs = Math.min(qos.grantIntervalMs, qos.jitterMs || Infinity, Math.ceil(qos.maxLatencyMs / 2) || Infinity);
  const packetBytes = Math.ceil(((guaranteedKbps(qos) || qos.maxSustainedKbps) * periodMs) / 8);
  return {
    periodMs,
    bytes: packetBytes + PACKET_HEADER_BYTES * Math.ceil(packetBytes / AIR_MTU) + BSR_BYTES,
    isKept: qos.type === SchedulingType.UGS || isDelayCritical(qos),
  };
}

/** How the base station comes to know of an uplink flow's bytes. It grants resource blocks for no others. */
export class UplinkAccess {
  readonly grant: ConfiguredGrant | undefined;
  /** Of the configured grant that is due. */
  configuredBytes = 0;
  /** What the base station can grant by now. */
  knownBytes = 0;
  /** Requests and reports that it cannot answer yet, oldest first. */
  private readonly onTheWay: { readonly slot: number; bytes: number }[] = [];
  private lastSentSlot = -1;
  private nextReportMs = 0;

  constructor(private readonly flow: FlowParts) {
    this.grant = configuredGrantOf(flow.qos);
  }

  /** It waits for nothing but its turn. */
  get isSteady(): boolean {
    return !this.grant && this.knownBytes > 0 && this.onTheWay.length === 0;
  }

  beginSlot(slot: number, nowMs: number, bufferedBytes: number): void {
    const { onTheWay, grant } = this;
    while ((onTheWay[0]?.slot ?? Number.POSITIVE_INFINITY) <= slot)
      this.knownBytes = Math.max(this.knownBytes, onTheWay.shift()?.bytes ?? 0);
    // The queue has dropped all that was reported.
    if (bufferedBytes === 0) this.forget();
    if (grant) this.configure(grant, slot, bufferedBytes);
    else if (bufferedBytes > 0 && this.knownBytes === 0 && onTheWay.length === 0) this.request(slot, nowMs);
  }

  /** A block has a report when the timer says so, and when it empties the buffer or uses up what is known of it. */
  mustReport(roomBytes: number, bufferedBytes: number, nowMs: number): boolean {
    return nowMs >= this.nextReportMs || roomBytes >= Math.min(this.knownBytes, bufferedBytes);
  }

  /** `bufferedBytes` are what is left, if the block had a report. */
  sent(slot: number, nowMs: number, bytes: number, bufferedBytes: number | undefined): void {
    const { onTheWay } = this;
    this.lastSentSlot = slot;
    this.configuredBytes = 0;
    this.knownBytes = Math.max(0, this.knownBytes - bytes);
    for (const report of onTheWay) report.bytes -= bytes;
    if (bufferedBytes === undefined) return;
    const { air, profile } = this.flow.carrier();
    this.nextReportMs = nowMs + (air.nr?.bsrPeriodMs ?? USUAL_AIR.nr.bsrPeriodMs);
    if (bufferedBytes > 0) {
      onTheWay.push({
        slot: SlotPlan.of(profile).grantableAfter(slot),
        bytes: reportedBytes(bufferedBytes + BSR_BYTES),
      });
    } else {
      this.forget();
    }
  }

  private forget(): void {
    this.knownBytes = this.onTheWay.length = 0;
  }

  /** A grant that falls on a slot without an uplink moves to the next with one, and waits there for its slice's turn. */
  private configure({ periodMs, bytes, isKept }: ConfiguredGrant, slot: number, bufferedBytes: number): void {
    const { profile, frameMs } = this.flow.carrier();
    const occasionsBy = (by: number): number => Math.floor(((by + this.phase) * frameMs) / periodMs);
    const occasions = occasionsBy(slot) - occasionsBy(SlotPlan.of(profile).previousData(slot, "uplink"));
    this.configuredBytes = isKept || bufferedBytes > 0 ? Math.max(this.configuredBytes, occasions * bytes) : 0;
  }

  /** At the flow's first occasion after its oldest packet came. A polling interval makes those more frequent. */
  private request(slot: number, nowMs: number): void {
    const { carrier, qos, waiting } = this.flow;
    const { air, profile, frameMs } = carrier();
    const plan = SlotPlan.of(profile);
    const periodMs = Math.min(air.nr?.srPeriodMs ?? USUAL_AIR.nr.srPeriodMs, qos.pollingIntervalMs || Infinity);
    const period = periodMs / frameMs;
    const cameIn = slot - Math.floor(Math.max(0, nowMs - (waiting.oldestMs ?? nowMs)) / frameMs);
    const after = Math.max(cameIn, this.lastSentSlot, 0) + 1;
    const occasion = period * Math.ceil((after + this.phase) / period) - this.phase;
    this.onTheWay.push({ slot: plan.grantableAfter(plan.nextControl(occasion, "uplink")), bytes: REQUEST_GRANT_BYTES });
    this.nextReportMs = 0;
  }

  private get phase(): number {
    return PHASE_STEP_SLOTS * this.flow.connection;
  }
}
