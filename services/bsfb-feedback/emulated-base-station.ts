import { setTimeout as sleep } from "node:timers/promises";
import type { Logger } from "pino";
import { type CellSetUp, cellSetUp } from "#libs/air";
import { batched } from "#libs/clock";
import { baseStationApi, type CellRecord, cellApi, type Mcs } from "#libs/contracts";
import { emulatedDownlinkKbps } from "#libs/radio";
import { causeOf, type DeadlineOption } from "#libs/rpc";
import { PEER_DEADLINE_MS, required } from "#libs/service-kit";
import type { BaseStation, Extras, ReportFilter, StationListener } from "./base-station.js";

const { StationEvent } = baseStationApi;
const RECONNECT_MS = 100;

/** The shaper asks for each station, four times a second. A record is replaced, and never changed. */
const setUps = new WeakMap<CellRecord, CellSetUp>();

/** An emulated cell's settings, each with its value. The scheduler is left out, since "vnts" is not the emulator's. */
export function setUpOf(record: CellRecord): CellSetUp {
  const { frame, settings, number } = record;
  const setUp = setUps.get(record) ?? cellSetUp({ frame, settings: { ...settings, scheduler: undefined } }, number);
  setUps.set(record, setUp);
  return setUp;
}

/** The driver for radio-emulator's base station. */
export class EmulatedBaseStation implements BaseStation {
  readonly extras: Partial<Extras> = {
    air_capture: (sliceId, signal) => this.emulator.capture({ cell: this.cell, sliceId }, { signal }),
    restart: () => this.restart(),
  };
  /** It gives up after 2 s. */
  readonly entryPatienceMs = 500;
  private readonly cell: string;
  private readonly answer = batched((answers: { msid: string; allow: boolean }[]) => {
    const msidsIf = (allowed: boolean): string[] =>
      answers.flatMap(({ msid, allow }) => (allow === allowed ? msid : []));
    return this.emulator.answerEntries({ cell: this.cell, allowedMsids: msidsIf(true), deniedMsids: msidsIf(false) });
  });

  constructor(
    private readonly record: () => CellRecord,
    private readonly emulator: baseStationApi.BaseStationServiceClient<DeadlineOption>,
    private readonly log: Logger,
  ) {
    this.cell = record().name;
  }

  watch(listener: StationListener, signal: AbortSignal): void {
    void this.follow(listener, signal);
  }

  async report(filter: ReportFilter): Promise<cellApi.CellReport> {
    const parts: cellApi.CellReport[] = [];
    const request = { ...filter, cell: this.cell };
    for await (const { report } of this.emulator.getReportParts(request, { deadlineMs: PEER_DEADLINE_MS }))
      parts.push(required(report, "report"));
    return {
      ...required(parts[0], "report"),
      stations: parts.flatMap(({ stations }) => stations),
    };
  }

  downlinkKbps(mcs: Mcs): number {
    return emulatedDownlinkKbps(setUpOf(this.record()).carrier, mcs);
  }

  async deregister(msid: string): Promise<void> {
    await this.emulator.deregister({ cell: this.cell, msid });
  }

  async addFlows(flows: cellApi.CellFlow[]): Promise<void> {
    await this.emulator.addFlows({ cell: this.cell, flows });
  }

  async removeFlows(keys: number[]): Promise<void> {
    await this.emulator.removeFlows({ cell: this.cell, keys });
  }

  async setShares(shares: cellApi.Shares): Promise<void> {
    await this.emulator.setShares({ cell: this.cell, shares });
  }

  /** Its settings are in force already, so all that a restart does is to make every station enter again. */
  private async *restart(): AsyncGenerator<cellApi.RestartStage> {
    const { stations } = await this.report({});
    await Promise.all(stations.map(({ msid }) => this.deregister(msid)));
    yield* [cellApi.RestartStage.REQUESTED, cellApi.RestartStage.DOWN, cellApi.RestartStage.UP];
  }

  private async follow(listener: StationListener, signal: AbortSignal): Promise<void> {
    while (!signal.aborted) {
      let watching = false;
      try {
        for await (const { event, msid } of this.emulator.watchStations({ cell: this.cell }, { signal })) {
          watching = true;
          if (event === StationEvent.WATCHING) listener.connected();
          else if (event === StationEvent.ENTRY_REQUESTED) void this.decide(msid, listener);
          else if (event === StationEvent.ENTERED) listener.entered(msid);
          else if (event === StationEvent.EXITED) listener.exited(msid);
        }
      } catch (error) {
        if (watching && !signal.aborted) this.log.warn({ cause: causeOf(error) }, "lost the base station");
      }
      await sleep(RECONNECT_MS);
    }
  }

  /** Without an answer the request times out, and the station asks again. */
  private async decide(msid: string, listener: StationListener): Promise<void> {
    try {
      await this.answer({ msid, allow: await listener.mayEnter(msid) });
    } catch (error) {
      this.log.warn({ msid, cause: causeOf(error) }, "cannot answer an entry request");
    }
  }
}
