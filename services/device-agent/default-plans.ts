import { setTimeout as sleep } from "node:timers/promises";
import { isDeepStrictEqual } from "node:util";
import { cellApi, type NodeRecord } from "#libs/contracts";
import type { Channel } from "#libs/i2400m";
import { Reconciler, type ServiceContext } from "#libs/service-kit";
import { type DefaultPlan, planForCells } from "./connection/channel-plan.js";

/** A scan that a user asks for is not held up longer by a service that is away. */
const REFRESH_WAIT_MS = 1000;

/** Keeps the default channel plans in step with the cells. It reconciles apart, so that nodes never wait for cells. */
export class DefaultPlans {
  private cells: readonly cellApi.Cell[] = [];
  private readonly plans = new Map<string, readonly Channel[]>();
  private readonly watchers = new Set<() => void>();
  private readonly reconciler: Reconciler;

  constructor({ testbed, peers, bus, log }: ServiceContext) {
    const cells = peers.client("bsfb-feedback", cellApi.CellServiceDefinition);
    this.reconciler = new Reconciler(
      log,
      async () => this.follow((await cells.listCells({ withoutStations: true })).cells),
      () => !testbed.site && this.cells.every(({ driver }) => driver === "emulated"),
    );
    for (const kind of ["cellChanged", "cellConnected"] as const) bus.subscribe(kind, () => this.reconciler.trigger());
    this.reconciler.trigger();
  }

  of({ run, usbPort }: Pick<NodeRecord, "run" | "usbPort">): DefaultPlan {
    const current = (): readonly Channel[] => this.plan(run, usbPort ? "real" : "emulated");
    return {
      current,
      refresh: () => Promise.race([this.reconciler.settle(), sleep(REFRESH_WAIT_MS)]),
      watch: (changed) => {
        let last = current();
        const watcher = (): void => {
          if (isDeepStrictEqual(last, current())) return;
          last = current();
          changed();
        };
        this.watchers.add(watcher);
        return () => void this.watchers.delete(watcher);
      },
    };
  }

  private plan(run: string, adapter: "emulated" | "real"): readonly Channel[] {
    const key = `${adapter} ${run}`;
    const plan =
      this.plans.get(key) ??
      planForCells(
        this.cells.filter((cell) => cell.run === run),
        adapter,
      );
    this.plans.set(key, plan);
    return plan;
  }

  private follow(cells: readonly cellApi.Cell[]): void {
    this.cells = cells;
    this.plans.clear();
    for (const watcher of this.watchers) watcher();
  }
}
