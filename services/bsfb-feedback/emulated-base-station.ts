import { setTimeout as sleep } from "node:timers/promises";
import type { Logger } from "pino";
import { baseStationApi, type cellApi } from "#libs/contracts";
import { causeOf } from "#libs/rpc";
import { required } from "#libs/service-kit";
import type { BaseStation, StationListener } from "./base-station.js";

const { StationEvent } = baseStationApi;
const RECONNECT_MS = 100;

/** The driver for radio-emulator's base station. */
export class EmulatedBaseStation implements BaseStation {
  constructor(
    private readonly emulator: baseStationApi.BaseStationServiceClient,
    private readonly log: Logger,
  ) {}

  watch(listener: StationListener): void {
    void this.follow(listener);
  }

  async report(): Promise<cellApi.CellReport> {
    return required((await this.emulator.getReport({})).report, "report");
  }

  async deregister(msid: string): Promise<void> {
    await this.emulator.deregister({ msid });
  }

  async addFlow(flow: cellApi.CellFlow): Promise<void> {
    await this.emulator.addFlow({ flow });
  }

  async removeFlow(key: number): Promise<void> {
    await this.emulator.removeFlow({ key });
  }

  async setShares(shares: cellApi.Shares): Promise<void> {
    await this.emulator.setShares({ shares });
  }

  private async follow(listener: StationListener): Promise<never> {
    for (;;) {
      let watching = false;
      try {
        for await (const { event, msid } of this.emulator.watchStations({})) {
          watching = true;
          if (event === StationEvent.WATCHING) listener.connected();
          else if (event === StationEvent.ENTRY_REQUESTED) void this.decide(msid, listener);
          else if (event === StationEvent.ENTERED) listener.entered(msid);
          else if (event === StationEvent.EXITED) listener.exited(msid);
        }
      } catch (error) {
        if (watching) this.log.warn({ cause: causeOf(error) }, "lost the base station");
      }
      await sleep(RECONNECT_MS);
    }
  }

  /** Without an answer the request times out, and the station asks again. */
  private async decide(msid: string, listener: StationListener): Promise<void> {
    try {
      await this.emulator.answerEntry({ msid, allow: await listener.mayEnter(msid) });
    } catch (error) {
      this.log.warn({ msid, cause: causeOf(error) }, "cannot answer an entry request");
    }
  }
}
