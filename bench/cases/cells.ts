import { spawn } from "node:child_process";
import { once } from "node:events";
import { fileURLToPath } from "node:url";
import { identify, NetworkNamespace, run } from "#libs/linux";
import { AIR_MTU } from "#libs/radio";
import type { Case, Context } from "../case.js";
import { BenchTestbed } from "../testbed.js";
import { type Client, latePercent, mean, parseIperf, rates, sum, Traffic } from "../traffic.js";
import { usageByProcess } from "../usage.js";

const CELL_COUNTS = [8, 16, 24, 28, 32, 36, 40, 48];
/** Beyond what the machine alone makes late. */
const MAX_LATE_POINTS = 0.1;
/** One stall of the machine can put a step over the limit, so the steps go on until it is far behind. */
const HOPELESS_PERCENT = 1;
const [WARM_UP_S, MEASURED_S, TAIL_S] = [3, 20, 1];
const PACKET_PATH = ["ovs-vswitchd", "radio-emulator", "device-agent"];
const TIMER = fileURLToPath(new URL("../bare-timer.js", import.meta.url));
const RELAY = fileURLToPath(new URL("../tap-relay.js", import.meta.url));

/** A process in a new network namespace. It says one line when it is ready, and ends with its input. */
async function apart(context: Context, ...command: string[]): Promise<NetworkNamespace> {
  const child = spawn("unshare", ["--net", ...command], { stdio: ["pipe", "pipe", "inherit"] });
  context.defer(() => child.stdin.end());
  await Promise.race([once(child.stdout, "data"), once(child, "exit")]);
  const id = identify(child.pid ?? 0);
  if (!id) throw new Error(`${command[0]} ended at once`);
  return new NetworkNamespace(id);
}

/** Mbit/s in each second of one TCP download through the bare relay. */
async function bareRelay(context: Context): Promise<() => Promise<number[]>> {
  const near = await apart(context, process.execPath, RELAY);
  const far = await apart(context, "sh", "-c", "echo ready; read end");
  await near.ip(`link set far netns ${far.holder.pid}`);
  await near.ip(`link set near mtu ${AIR_MTU} up`, "address add 10.0.0.1/24 dev near");
  await far.ip(`link set far mtu ${AIR_MTU} up`, "address add 10.0.0.2/24 dev far");
  return async () => {
    const serve =
      "timeout 20 iperf3 --server --one-off >/dev/null 2>&1 & until ss -Hltn | grep -q .; do sleep 0.02; done";
    await near.run(["timeout", "20", "sh", "-c", serve]);
    return rates(parseIperf(await far.run(["iperf3", "-c", "10.0.0.1", "-R", "-J", "-t", "5"]))).slice(1);
  };
}

export const benchmark: Case = {
  async run(context) {
    const throughRelay = await bareRelay(context);
    const bare = await throughRelay();
    const idleLate = Number(await run([process.execPath, TIMER, `${MEASURED_S}`]));
    const { api, home } = await BenchTestbed.start(context);
    const traffic = new Traffic(api, context);
    const clients: Client[] = [];
    const steps: { cells: number; mbps: number[]; late: number; cpu: number[] }[] = [];

    for (const cells of CELL_COUNTS) {
      while (clients.length < cells) {
        const [slice, cell] = [`s${clients.length}`, `cell${clients.length}`];
        if (clients.length > 0) await api.cells.addCell({ name: cell });
        await traffic.slice(slice);
        clients.push(...(await traffic.clients([slice])));
        await api.channel.setChannel({ msids: [clients.at(-1)?.msid ?? ""], channel: { cinrDb: 30, cell } });
      }
      const tests = await Promise.all(clients.map((client) => traffic.iperf(client, "downlink")));
      const before = usageByProcess(home);
      const [window, ...reports] = await Promise.all([
        traffic.window(WARM_UP_S, MEASURED_S),
        ...tests.map((test) => test(WARM_UP_S + MEASURED_S + TAIL_S)),
      ]);
      const mbps = Array.from({ length: MEASURED_S }, (_, second) =>
        sum(reports.map((report) => rates(report)[WARM_UP_S + second] ?? 0)),
      );
      const late = latePercent(window);
      const after = usageByProcess(home);
      const cpuMs = PACKET_PATH.map((name) => (after.get(name)?.cpuMs ?? 0) - (before.get(name)?.cpuMs ?? 0));
      steps.push({ cells, mbps, late, cpu: cpuMs.map((ms) => ms / 10 / (WARM_UP_S + MEASURED_S + TAIL_S)) });
      // A cell that is not kept full is no longer what this case is about.
      const first = steps[0] ?? { cells, mbps };
      const isFull = mean(mbps) / cells > (0.95 * mean(first.mbps)) / first.cells;
      if (late >= HOPELESS_PERCENT || !isFull) break;
    }
    bare.push(...(await throughRelay()));

    const best = steps.findLast(({ late }) => late - idleLate <= MAX_LATE_POINTS) ?? steps[0];
    return steps.flatMap((step) => [
      {
        work: `TCP through ${step.cells} saturated cells`,
        unit: "Mbit/s",
        samples: step.mbps,
        ...(step === best && {
          baseline: { name: "bare relay", samples: bare },
          target: { of: "ratio", atLeast: 0.5 },
        }),
      },
      {
        work: `late frames with ${step.cells} cells`,
        unit: "%",
        samples: [step.late],
        ...(step === best && {
          baseline: { name: "empty frames", samples: [idleLate] },
          target: { of: "difference", atMost: MAX_LATE_POINTS },
        }),
      },
      ...(step === best ? PACKET_PATH : []).map((name, index) => ({
        work: `${name} meanwhile`,
        unit: "% of a core",
        samples: [step.cpu[index] ?? 0],
      })),
    ]);
  },
};
