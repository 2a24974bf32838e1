import type { Point } from "../file/study.js";
import { Scoreboard } from "../measure/figures.js";
import { type Listener, Recording, type Sample } from "../measure/recording.js";
import type { PacketRecord, Transfer } from "../measure/stream-log.js";
import type { Action, Plan, Stream } from "../plan/plan.js";
import { RunFiles } from "./files.js";
import type { ResultsFolder } from "./folder.js";
import type { RunOutcome } from "./outcome.js";
import type { RunPlots } from "./plot-data.js";
import { Plotter } from "./plots.js";
import type { ReplayLog } from "./replay.js";
import {
  type AirtimeSample,
  airtimeSamples,
  type CommandOutcome,
  commandOutcomes,
  type DropCount,
  dropCounts,
  type LinkSample,
  linkSamples,
  type TrafficSample,
  type TransferRow,
  trafficSamples,
  transferRow,
} from "./samples.js";

export interface RunRows {
  readonly traffic: TrafficSample[];
  readonly airtime: AirtimeSample[];
  readonly links: LinkSample[];
  readonly transfers: TransferRow[];
}

/** What is left of a run that is over, besides its tables. It is plain data, so it may come from another process. */
export interface RunRecord {
  readonly outcome: RunOutcome;
  readonly endMs: number;
  readonly rows: (RunRows & { readonly drops: DropCount[]; readonly commands: CommandOutcome[] }) | undefined;
  readonly notes: readonly string[];
  readonly plots: RunPlots | undefined;
}

export interface BookOptions {
  /** From 1. */
  readonly number: number;
  readonly mode: string;
  readonly folder: ResultsFolder | undefined;
  readonly keepsRows: boolean;
  readonly isPlotted: boolean;
  readonly replay: ReplayLog | undefined;
}

/** Takes one run's measurements as they come, and passes each on to whatever wants it. */
export class RunBook implements Listener {
  readonly recording: Recording;
  readonly scoreboard: Scoreboard;
  readonly files: RunFiles | undefined;
  readonly replay: ReplayLog | undefined;
  /** They come before the recording's. */
  readonly notes: string[] = [];
  private readonly rows: RunRows | undefined;
  private readonly plotter: Plotter | undefined;

  constructor(
    readonly point: Point,
    private readonly plan: Plan,
    private readonly options: BookOptions,
  ) {
    const { folder, number } = options;
    this.recording = new Recording(plan);
    this.recording.listener = this;
    this.scoreboard = new Scoreboard(this.recording);
    this.rows = options.keepsRows ? { traffic: [], airtime: [], links: [], transfers: [] } : undefined;
    this.files = folder && new RunFiles(folder, number, point, plan.seed);
    this.replay = options.replay;
    this.plotter = options.isPlotted ? new Plotter(this.recording, this.scoreboard.subjects.keys()) : undefined;
  }

  sample(sample: Sample): void {
    const { plan, rows, files } = this;
    this.scoreboard.add(sample);
    this.plotter?.add(sample);
    this.replay?.reached((sample.index + 1) * plan.intervalMs);
    if (!rows && !files) return;
    const traffic = trafficSamples(this.recording, sample, this.options.mode);
    const [airtime, links] = [airtimeSamples(plan, sample), linkSamples(plan, sample)];
    files?.sample(traffic, airtime, links);
    if (!rows) return;
    for (const row of traffic) rows.traffic.push(row);
    for (const row of airtime) rows.airtime.push(row);
    for (const row of links) rows.links.push(row);
  }

  packet(stream: Stream, packet: PacketRecord): void {
    this.files?.packet(stream, packet);
  }

  transfer(stream: Stream, transfer: Transfer): void {
    const row = transferRow(stream, transfer);
    this.files?.transfer(row);
    this.rows?.transfers.push(row);
  }

  changed(atMs: number, actions: readonly Action[]): void {
    this.plotter?.changed(atMs, actions);
  }

  conclude(): RunRecord {
    const { recording, scoreboard, rows } = this;
    recording.finish();
    const outcome = { seed: this.plan.seed, figures: scoreboard.figures(), verdicts: scoreboard.verdicts() };
    this.files?.conclude(outcome, recording);
    return {
      outcome,
      endMs: recording.endMs,
      rows: rows && { ...rows, drops: dropCounts(recording), commands: commandOutcomes(recording) },
      notes: [...this.notes, ...recording.notes],
      plots: this.plotter?.plots(),
    };
  }
}
