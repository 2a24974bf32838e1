import type { PlannedCommand } from "../plan/plan.js";
import { type Launched, launch, onCue, placeName } from "./launch.js";
import type { Performer, Timebase, TrafficParts } from "./performers.js";

const MAX_OUTPUT_BYTES = 64 * 2 ** 20;
/** As timeout(1) gives. */
const NEVER_BEGAN = 124;

/** Takes a port in hex. It reads the kernel's tables, as a connection would use up a server that takes only one. */
const AWAIT_LISTENER = `until cat /proc/net/tcp /proc/net/tcp6 /proc/net/udp /proc/net/udp6 2>/dev/null |
  grep -q ":$1 0*:0000 0[A7] "; do sleep 0.02; done`;

type Listener = PlannedCommand["waitsFor"][number];
type Wait = (timebase: Timebase) => Promise<boolean>;

/** The waits for servers. The commands of one entry share each. */
export class Listeners {
  private readonly waits = new Map<string, Promise<Wait>>();

  constructor(private readonly parts: TrafficParts) {}

  /** The wait resolves with whether something listened before the command's stop. */
  prepare(listener: Listener, { traffic, stopMs }: PlannedCommand): Promise<Wait> {
    const key = `${traffic} ${placeName(listener)}`;
    const port = listener.port.toString(16).toUpperCase().padStart(4, "0");
    const wait =
      this.waits.get(key) ??
      launch(this.parts, listener, onCue(["sh", "-c", AWAIT_LISTENER, "sh", port]), { onStdout() {} }).then(
        (program) => {
          let outcome: Promise<boolean> | undefined;
          return (timebase: Timebase) => {
            outcome ??= runUntil(program, timebase, stopMs).then((exitStatus) => exitStatus === 0);
            return outcome;
          };
        },
      );
    this.waits.set(key, wait);
    return wait;
  }
}

export async function prepareCommand(
  parts: TrafficParts,
  listeners: Listeners,
  planned: PlannedCommand,
): Promise<Performer> {
  const { recording, lease } = parts;
  const { node, nodes, command, traffic, startMs, stopMs, waitsFor } = planned;
  const output: Record<"stdout" | "stderr", Buffer[]> = { stdout: [], stderr: [] };
  let bytes = 0;
  const keep = (list: Buffer[]) => (chunk: Buffer) => {
    bytes += chunk.length;
    if (bytes <= MAX_OUTPUT_BYTES) list.push(chunk);
    else recording.notes.add(`Only the first ${MAX_OUTPUT_BYTES / 2 ** 20} MB of the output of ${traffic} were kept.`);
  };
  const environment = Object.entries({
    NODE: node.name,
    NODE_IP: lease.ipsOf(node).node,
    NODES: nodes.map(({ name }) => name).join(" "),
    NODE_IPS: nodes.map((own) => lease.ipsOf(own).node).join(" "),
    SLICE: node.slice.name,
    SLICE_IP: lease.ipsOf(node).slice,
  }).map((entry) => entry.join("="));
  const sinks = { onStdout: keep(output.stdout), onStderr: keep(output.stderr) };
  const waits: Wait[] = [];
  for (const listener of waitsFor) waits.push(await listeners.prepare(listener, planned));
  const program = await launch(parts, planned, onCue(["env", ...environment, "sh", "-c", command]), sinks);

  return async (timebase) => {
    await timebase.until(startMs);
    if (timebase.cut.aborted) return;
    const heard = await Promise.all(waits.map((wait) => wait(timebase)));
    if (timebase.cut.aborted) return;
    const deaf = waitsFor.find((_, index) => !heard[index]);
    const startedMs = waits.length > 0 ? Math.min(stopMs, timebase.nowMs()) : startMs;
    if (deaf)
      recording.notes.add(`${traffic} never began: nothing listened on port ${deaf.port} in ${placeName(deaf)}.`);
    recording.commandRuns.set(planned, { startedMs, endedMs: stopMs });
    const exitStatus = deaf ? NEVER_BEGAN : await runUntil(program, timebase, stopMs);
    if (exitStatus === undefined && !planned.once)
      recording.notes.add(`The command ${traffic} was still running at its stop, and was killed.`);
    const run = {
      startedMs,
      endedMs: Math.min(stopMs, Math.max(startedMs + 1, Math.min(recording.endMs, timebase.nowMs()))),
    };
    recording.commandRuns.set(planned, run);
    recording.commands.set(planned, {
      exitStatus,
      ...run,
      stdout: Buffer.concat(output.stdout),
      stderr: Buffer.concat(output.stderr),
    });
  };
}

async function runUntil(program: Launched, { until }: Timebase, stopMs: number): Promise<number | undefined> {
  const stop = new AbortController();
  until(stopMs).then(
    () => stop.abort(),
    () => {},
  );
  return (await program.go("", stop.signal)).exitStatus;
}
