import { setMaxListeners } from "node:events";
import { release } from "node:os";
import { type Home, nodeHostname, ROUTE_OUT } from "#libs/home";
import { withPrivateTestbedProcess } from "#libs/launcher";
import { Containers, FEATURES, featureFault, type NetworkNamespace } from "#libs/linux";
import { DIRECTIONS, type LinkDirection } from "#libs/radio";
import { AS_FLAGS } from "#libs/traces";
import { versionsWith } from "../conduct.js";
import { TraceFiles } from "../file/trace-files.js";
import { mbps } from "../measure/command-traffic.js";
import { LongestBackhaul } from "../plan/longest-backhaul.js";
import { type Plan, type PlannedNode, warningNotes } from "../plan/plan.js";
import { ResultsFolder } from "../results/folder.js";
import { Results } from "../results/results.js";
import type { RunBook } from "../results/run-book.js";
import type { Site } from "../testbed/launch.js";
import { Lease } from "../testbed/lease.js";
import { applyAll } from "../testbed/real-run.js";
import { drain } from "./drain.js";
import { openEntrance } from "./entrance.js";
import { endTcpInSlice } from "./far-end.js";
import { saturate } from "./neighbours.js";
import { Sampler } from "./sampler.js";
import { OWN, type ShellLink, shellExperiment } from "./shell-experiment.js";

/** The command is the caller's own, so it may reach all that the caller may, but for its own testbed's ports. */
const ALL_OF_THE_HOSTS = { allowed: ["host", "169.254.0.0/16"] };

export interface ShellOptions {
  readonly link: ShellLink;
  readonly command: readonly string[];
  /** A new or empty folder for the results. */
  readonly out?: string;
  /** Ends the set-up. */
  readonly signal: AbortSignal;
  /** Takes what there is to say of the traces, before the set-up. The results' notes have it too. */
  warn(note: string): void;
  /** Runs the command, which now has its way into the node before it. `failed` aborts if the link is gone for good. */
  start(
    command: readonly string[],
    environment: Readonly<Record<string, string>>,
    failed: AbortSignal,
  ): Promise<number>;
}

/** One way of the command's link, by the cell's counters. */
export interface ShellTraffic {
  readonly goodputMbps: number;
  readonly bytes: number;
  readonly packets: number;
  /** The mean, one way. Undefined without packets. */
  readonly delayMs: number | undefined;
  readonly drops: Readonly<Record<string, number>>;
}

export interface ShellResults extends Partial<Record<LinkDirection, ShellTraffic>> {
  readonly exitStatus: number;
  readonly seconds: number;
  readonly notes: readonly string[];
  readonly report: string | undefined;
}

interface Session {
  readonly exitStatus: number;
  readonly endedMs: number;
  readonly sampler: Sampler;
  readonly notes: readonly string[];
}

/** Runs a command of this machine behind an emulated link, on a private testbed. */
export async function shell(options: ShellOptions): Promise<ShellResults> {
  const { link, command, out, signal } = options;
  const traces = new TraceFiles(AS_FLAGS);
  const [plan] = shellExperiment(link, command, { intervalMs: 1000, samples: 1 }, traces).plans;
  const fault = process.platform === "linux" ? featureFault(FEATURES["route out"]) : "a shell needs Linux";
  if (fault || !plan) throw new Error(fault);
  for (const note of warningNotes(plan.warnings.files)) options.warn(note);
  const folder = out === undefined ? undefined : new ResultsFolder(out, OWN);
  try {
    const session = await withPrivateTestbedProcess({ signal }, async (testbed, failed, home) => {
      const lease = new Lease(testbed, plan, { name: OWN, routeOut: ALL_OF_THE_HOSTS });
      const over = new AbortController();
      const site = { testbed, lease, signal: AbortSignal.any([failed, over.signal]) };
      setMaxListeners(0, site.signal);
      return sit(site, plan, home, options).finally(() => {
        over.abort();
        lease.letGo();
      });
    });
    return resultsOf(session, options, traces, folder);
  } catch (error) {
    folder?.abandon();
    throw error;
  }
}

async function sit(site: Site, plan: Plan, home: Home, { command, start }: ShellOptions): Promise<Session> {
  const { lease, signal } = site;
  const notes: string[] = [];
  await lease.take(signal);
  await applyAll(site, plan.setUp);
  const [own, ...neighbours] = plan.nodes;
  const network = own && (await networkOf(home, lease, own));
  if (!own || !network) throw new Error(`the node is not running; see ${home.logFile("device-agent")}`);
  const warn = (cause: string): unknown => notes.push(cause);
  const wantsEcn = plan.setUp.some((change) => change.kind === "queue" && change.queue.ecn);
  const entering = openEntrance(home, network, wantsEcn);
  try {
    const [entrance] = await Promise.all([
      entering,
      endTcpInSlice(site, own, warn),
      saturate(site, neighbours, plan.cells, warn),
      lease.prepare(plan.start, signal),
    ]);
    const sampler = new Sampler(lease);
    await applyAll(site, plan.start);
    await sampler.start();
    const environment = { AIRSLICE_HOST: ROUTE_OUT.gatewayIp };
    const runToEnd = async (): Promise<{ exitStatus: number; endedMs: number }> => {
      const exitStatus = await start([...entrance.prefix, ...command], environment, signal);
      // Whoever ends a command by a signal does not want to wait for it.
      if (exitStatus <= 128) await drain(network, new LongestBackhaul(plan.cells).follow(plan.setUp).ms, signal);
      return { exitStatus, endedMs: sampler.nowMs() };
    };
    const { exitStatus, endedMs } = await runToEnd().finally(() => sampler.stop());
    signal.throwIfAborted();
    return { exitStatus, endedMs, sampler, notes };
  } finally {
    (await entering.catch(() => undefined))?.close();
  }
}

function networkOf(home: Home, lease: Lease, node: PlannedNode): Promise<NetworkNamespace | undefined> {
  const { x, y } = lease.nodeOf(node).position;
  return Containers.networkOf(home.containerFolders("nodes"), nodeHostname(`${x},${y}`));
}

function resultsOf(
  session: Session,
  { link, command }: ShellOptions,
  traces: TraceFiles,
  folder: ResultsFolder | undefined,
): ShellResults {
  const { exitStatus, sampler } = session;
  const { intervalMs, reports } = sampler;
  const { study, plans } = shellExperiment(link, command, { intervalMs, samples: reports.length - 1 }, traces);
  const [[point], [plan]] = [study.points, plans];
  if (!point || !plan) throw new RangeError("the experiment has no point");
  const results = new Results(
    study,
    { mode: "run", versions: versionsWith({ linux: release() }) },
    { folder, keepRuns: false },
  );
  const run = results.begin(point, plan);
  const { recording } = run;
  const endedMs = Math.min(plan.durationMs, Math.max(session.endedMs, plan.durationMs - intervalMs + 1));
  const outcome = { exitStatus, startedMs: 0, endedMs, stdout: Buffer.alloc(0), stderr: Buffer.alloc(0) };
  for (const own of plan.commands) {
    recording.commandRuns.set(own, outcome);
    recording.commands.set(own, outcome);
  }
  for (const [index, report] of reports.entries()) recording.read(report, index * intervalMs);
  for (const note of session.notes) recording.notes.add(note);
  results.complete(run);
  const { notes, report } = results.finish(plans);
  const traffic = DIRECTIONS.map((direction) => [direction, trafficOf(run, direction, endedMs)]);
  return { exitStatus, seconds: endedMs / 1000, ...Object.fromEntries(traffic), notes, report };
}

function trafficOf({ recording, scoreboard }: RunBook, way: LinkDirection, spanMs: number): ShellTraffic {
  const { nodes } = recording.plan;
  const tallies = [...scoreboard.subjects].flatMap(([{ direction }, tally]) => (direction === way ? tally : []));
  const [{ bytes = 0, packets = 0, totalDelayMs = 0 } = {}] = tallies.flatMap((tally) => tally.commandTotals());
  const own = [...recording.drops.values()].filter(({ node, direction }) => node === nodes[0] && direction === way);
  return {
    goodputMbps: mbps(bytes, spanMs),
    bytes,
    packets,
    delayMs: packets > 0 ? totalDelayMs / packets : undefined,
    drops: Object.fromEntries(own.map(({ reason, packets: dropped }) => [reason, dropped])),
  };
}
