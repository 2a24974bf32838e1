import { type Qos, SchedulingType } from "#libs/contracts";
import { burstBytesFor } from "./mac-pdu.js";
import { FRAME_MS } from "./numerology.js";

/** A grant that was not used stays open for one more interval. It stands for the base station following the source's phase. */
const MAX_OPEN_GRANTS = 2;
const REQUEST_BYTES = 6;

/** How the base station comes to know of an uplink flow's packets. It grants slots for no others. */
export class UplinkAccess {
  /** The station has a slot to ask in, if the scheduler grants it. */
  asking = false;
  /** The size of an unsolicited grant that is due and will go unused. */
  unusedBytes = 0;
  private readonly intervalMs: number;
  private dueMs: number;
  private openGrants = 0;
  private sentCode = false;

  constructor(
    private readonly qos: Qos,
    nowMs: number,
  ) {
    this.intervalMs = qos.grantIntervalMs || qos.pollingIntervalMs;
    this.dueMs = nowMs;
  }

  /** It takes airtime even when it has nothing to send. */
  get isPeriodic(): boolean {
    return this.intervalMs > 0;
  }

  get isUnsolicited(): boolean {
    return this.qos.grantIntervalMs > 0;
  }

  get requestBytes(): number {
    return this.asking ? REQUEST_BYTES : 0;
  }

  /** Starts a frame. Returns true if a grant covers the waiting packets without a request. */
  open(nowMs: number, hasUnknown: boolean, hasKnown: boolean): boolean {
    const isDue = this.isPeriodic && nowMs >= this.dueMs;
    if (isDue) this.dueMs = Math.max(this.dueMs + this.intervalMs, nowMs + FRAME_MS);
    if (this.isUnsolicited) return this.grant(isDue, hasUnknown);
    // A CDMA code in one frame earns a slot for the request in the next. Real-time flows may not contend.
    this.asking = !hasKnown && (this.asking || isDue || this.sentCode);
    this.sentCode = hasUnknown && !hasKnown && !this.asking && this.qos.type !== SchedulingType.RTPS;
    return false;
  }

  /** Any burst answers a poll, and uses up a grant that was due. */
  served(): void {
    this.asking = false;
    this.sentCode = false;
    this.unusedBytes = 0;
  }

  private grant(isDue: boolean, hasUnknown: boolean): boolean {
    if (isDue && this.openGrants === MAX_OPEN_GRANTS && !hasUnknown) {
      const fullBytes = burstBytesFor(1, (this.qos.maxSustainedKbps * this.intervalMs) / 8);
      this.unusedBytes = this.qos.type === SchedulingType.UGS ? fullBytes : REQUEST_BYTES;
    }
    if (isDue) this.openGrants = Math.min(MAX_OPEN_GRANTS, this.openGrants + 1);
    if (!hasUnknown || this.openGrants === 0) return false;
    this.openGrants--;
    return true;
  }
}
