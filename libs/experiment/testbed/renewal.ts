import { ClientError, Status, type Testbed } from "#libs/client";
import { causeOf, reasonOf } from "#libs/rpc";

const RENEWALS_A_LEASE = 5;
/** After these the run is over. After any other, such as a restart of the service, the next try may succeed. */
const FINAL: readonly Status[] = [Status.NOT_FOUND, Status.UNAUTHENTICATED, Status.PERMISSION_DENIED];

/** Keeps a run alive until it is stopped, or this process ends. */
export class Renewal {
  /** The testbed's clock less this machine's. It is 0 while the two cannot be told apart. */
  clockOffsetMs = 0;
  private readonly timer: NodeJS.Timeout;

  constructor(
    private readonly testbed: Testbed,
    private readonly run: string,
    leaseMs: number,
    private readonly onLost: (error: Error) => void,
  ) {
    this.timer = setInterval(() => void this.renew(), leaseMs / RENEWALS_A_LEASE);
  }

  async renew(): Promise<void> {
    const sentMs = Date.now();
    try {
      const { unixMs } = await this.testbed.runs.renewRun({ run: this.run });
      const answeredMs = Date.now();
      const ownMs = unixMs - this.clockOffsetMs;
      if (ownMs < sentMs || ownMs > answeredMs) this.clockOffsetMs = Math.round(unixMs - (sentMs + answeredMs) / 2);
    } catch (cause) {
      const isFinal = cause instanceof ClientError && (FINAL.includes(cause.code) || reasonOf(cause) === "USER_LIMIT");
      if (isFinal) this.onLost(new Error(causeOf(cause), { cause }));
    }
  }

  stop(): void {
    clearInterval(this.timer);
  }
}
