import { type Clock, Conditions, sleep } from "#libs/clock";
import { cellApi } from "#libs/contracts";
import { notNow, unavailable } from "#libs/refusals";
import { causeOf } from "#libs/rpc";

const { REQUESTED, DOWN, UP } = cellApi.RestartStage;
const POLL_MS = 500;
/** A real one is back in about five minutes. */
const [GOES_DOWN_MS, COMES_BACK_MS] = [60_000, 15 * 60_000];

export interface Restartable {
  /** Rejects if it does not answer. Undefined if it answers without an uptime. */
  uptimeMs(): Promise<number | undefined>;
  reset(): Promise<void>;
}

/** One restart of a base station, which goes on whoever follows it. */
export class Restart {
  isOver = false;
  private readonly stages: cellApi.RestartStage[] = [];
  private readonly conditions: Conditions;
  private failure: unknown;

  constructor(
    private readonly station: Restartable,
    private readonly clock: Clock,
    private readonly stop: AbortSignal,
  ) {
    this.conditions = new Conditions(clock);
    void this.run()
      .catch((error) => {
        this.failure = error;
      })
      .then(() => {
        this.isOver = true;
        this.conditions.changed();
      });
  }

  /** Every stage from the first. */
  async *follow(signal: AbortSignal): AsyncGenerator<cellApi.RestartStage> {
    for (let told = 0; !signal.aborted; ) {
      await this.conditions.until(() => this.isOver || this.stages.length > told, POLL_MS);
      const { isOver } = this;
      const news = this.stages.slice(told);
      told += news.length;
      yield* news;
      if (isOver && this.failure) throw this.failure;
      if (isOver) return;
    }
  }

  private async run(): Promise<void> {
    const { station, clock } = this;
    const refuse = (error: unknown): never => {
      throw unavailable("SNMP_UNAVAILABLE", causeOf(error));
    };
    const before = await station.uptimeMs().catch(refuse);
    await station.reset().catch(refuse);
    this.reach(REQUESTED);
    const startMs = clock.nowMs();
    let isSilent = false;
    for (; clock.nowMs() - startMs < (isSilent ? COMES_BACK_MS : GOES_DOWN_MS); await sleep(clock, POLL_MS)) {
      if (this.stop.aborted) throw notNow("NO_SUCH_CELL", "the cell was removed while it restarted");
      const answer = await station.uptimeMs().then(
        (uptimeMs) => ({ uptimeMs }),
        () => undefined,
      );
      isSilent = !answer;
      if (!answer) this.reach(DOWN);
      // Silence alone may be a lost packet. An uptime that began after the request cannot be.
      else if (
        before === undefined || answer.uptimeMs === undefined
          ? this.stages.includes(DOWN)
          : answer.uptimeMs < before || answer.uptimeMs < clock.nowMs() - startMs
      )
        return this.reach(UP);
    }
    throw isSilent
      ? unavailable(
          "RESTART_FAILED",
          `the base station is not back after ${COMES_BACK_MS / 60_000} minutes; look at it`,
        )
      : notNow("RESTART_FAILED", "the base station did not restart; check the SNMP write community");
  }

  private reach(stage: cellApi.RestartStage): void {
    if (!this.stages.includes(stage)) this.stages.push(stage);
    this.conditions.changed();
  }
}
