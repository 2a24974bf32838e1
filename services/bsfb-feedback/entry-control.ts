import { batched } from "#libs/clock";
import type { datapathApi } from "#libs/contracts";
import type { Bus } from "#libs/service-kit";
import type { Admissions } from "./admissions.js";
import type { BaseStation, StationListener } from "./base-station.js";

/** Lets into one cell only the stations that the datapath knows, and tells the other services who comes and goes. */
export class EntryControl implements StationListener {
  private readonly checkEntry = batched((msids: string[]) => this.datapath.checkEntry({ msids }));

  constructor(
    private readonly cell: string,
    private readonly baseStation: BaseStation,
    private readonly datapath: datapathApi.DatapathServiceClient,
    private readonly bus: Bus,
    private readonly admissions: Admissions,
    /** Gives a base station that may have restarted its settings again. */
    private readonly reconfigure: () => Promise<void>,
  ) {}

  connected(): void {
    void this.reconfigure().then(() =>
      this.bus.publish({ $case: "cellConnected", value: { cell: this.cell, msid: "" } }),
    );
  }

  /** A new node is usually made a client just after it asks. If the answer can wait for that, it need not ask again. */
  async mayEnter(msid: string): Promise<boolean> {
    const waiting = this.admissions.within(this.baseStation.entryPatienceMs ?? 0);
    for await (const _ of waiting) if ((await this.checkEntry(msid)).allowedMsids.includes(msid)) return true;
    this.bus.publish({ $case: "stationDenied", value: { cell: this.cell, msid } });
    return false;
  }

  entered(msid: string): void {
    this.bus.publish({ $case: "stationEntered", value: { cell: this.cell, msid } });
  }

  exited(msid: string): void {
    this.bus.publish({ $case: "stationExited", value: { cell: this.cell, msid } });
  }

  /** Deregisters the stations that are no longer clients. Where they cannot be, the switch carries nothing for them. */
  async expelStrangers(): Promise<void> {
    if (!this.baseStation.deregister) return;
    const msids = (await this.baseStation.report({ withoutFlows: true })).stations.map((station) => station.msid);
    const allowed = new Set((await this.datapath.checkEntry({ msids })).allowedMsids);
    await Promise.all(msids.filter((msid) => !allowed.has(msid)).map((msid) => this.baseStation.deregister?.(msid)));
  }
}
