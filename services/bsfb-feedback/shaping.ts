import { isDeepStrictEqual } from "node:util";
import { Turns } from "#libs/clock";
import type { CellRecord, datapathApi } from "#libs/contracts";
import { ratesOf, SHAPING } from "#libs/radio";
import { causeOf } from "#libs/rpc";
import type { BaseStation } from "./base-station.js";

const RETRY_MS = 5000;

export interface ShapedLine {
  readonly record: CellRecord;
  readonly baseStation: BaseStation;
}

/** Feeds the shaped cells' link reports back to the datapath, as rates. */
export class Shaping {
  /** Why the datapath does not have the latest rates, if it does not. */
  fault = "";
  private readonly turns = new Turns();
  private sent: datapathApi.ShapedSlice[] | undefined;
  private activity = new Map<string, { readonly bytes: number; readonly busyUntilMs: number }>();
  private timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly lines: () => readonly ShapedLine[],
    private readonly datapath: datapathApi.DatapathServiceClient,
  ) {}

  /** Sends the rates if they have changed, and goes on doing so while any cell is shaped. It never rejects. */
  follow(): Promise<void> {
    return this.turns.run(async () => {
      clearTimeout(this.timer);
      const lines = this.lines();
      try {
        const slices = await this.rates(lines);
        if (!isDeepStrictEqual(slices, this.sent)) {
          this.sent = undefined;
          await this.datapath.setShaping({ slices });
          this.sent = slices;
        }
        this.fault = "";
      } catch (error) {
        this.fault = `shares may not be enforced: ${causeOf(error)}`;
      }
      if (lines.length > 0 || this.fault)
        this.timer = setTimeout(() => this.follow(), this.fault ? RETRY_MS : SHAPING.periodMs);
    });
  }

  private async rates(lines: readonly ShapedLine[]): Promise<datapathApi.ShapedSlice[]> {
    const activity: typeof this.activity = new Map();
    const perCell = lines.map(async ({ record: { name, frame, nec }, baseStation }) => {
      const { stations = [], shares = undefined } = (await baseStation.report({}).catch(() => undefined)) ?? {};
      const nowMs = performance.now();
      for (const { msid, downlink } of stations) {
        const bytes = downlink?.bytes ?? 0;
        const before = this.activity.get(msid) ?? { bytes, busyUntilMs: 0 };
        // A base station that is polled takes one more report to show that a client has stopped.
        activity.set(
          msid,
          bytes === before.bytes ? before : { bytes, busyUntilMs: nowMs + SHAPING.busyMs + (nec?.pollIntervalMs ?? 0) },
        );
      }
      if (!shares) return [];
      return ratesOf({
        name,
        stations,
        shares,
        kbpsAt: (mcs) => baseStation.downlinkKbps(mcs, baseStation.observed?.frame ?? frame),
        isBusy: (msid) => (activity.get(msid)?.busyUntilMs ?? 0) > nowMs,
      });
    });
    const slices = (await Promise.all(perCell)).flat();
    this.activity = activity;
    return slices;
  }
}
