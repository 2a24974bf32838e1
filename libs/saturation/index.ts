import { setTimeout as sleep } from "node:timers/promises";
import { z } from "zod";
import { type ExecResult, execInNode, execInSlice, type nodeApi, type Testbed } from "#libs/client";
import type { Link } from "#libs/contracts";
import { mcsText } from "#libs/notation";

/** Left out at the start, while TCP finds its rate, and at the end, where one stream outlasts the other. */
const [WARM_UP_S, MEASURED_S, TAIL_S] = [2, 6, 1];

const IperfReport = z.object({
  error: z.string().optional(),
  intervals: z.array(z.object({ sum: z.object({ bytes: z.number(), seconds: z.number() }) })),
});

export interface Pair {
  readonly slice: string;
  readonly dataIp: string;
  readonly position: nodeApi.Position;
  readonly msid: string;
}

export interface Measurement {
  readonly cinrDb: number | undefined;
  readonly mcs: string;
  readonly airtimePercent: number;
  readonly goodputMbps: number;
}

export function succeeded(what: string, { exitStatus, stdout, stderr }: ExecResult): string {
  if (exitStatus === 0) return stdout;
  throw new Error(`${what} failed with status ${exitStatus}: ${(stderr.trim() || stdout.trim()).slice(-300)}`);
}

/** Starts iperf3's server in the slice, and returns once it listens. */
export async function serveIperf(testbed: Testbed, slice: string, signal: AbortSignal): Promise<void> {
  const script =
    "iperf3 --server --daemon && timeout 10 sh -c 'until ss -Hltn sport 5201 | grep -q .; do sleep 0.02; done'";
  succeeded(`iperf3 in slice ${slice}`, await execInSlice(testbed, slice, ["sh", "-c", script], { signal }));
}

/** Downloads from the slice to its node over TCP. Goodput is what iperf3 received; airtime is what the cell counted. */
export async function saturate(
  testbed: Testbed,
  { slice, dataIp, position, msid }: Pair,
  signal: AbortSignal,
): Promise<Measurement> {
  const readLink = async (afterS: number): Promise<{ cinrDb?: number; downlink?: Link }> => {
    await sleep(1000 * afterS, undefined, { signal });
    return (await testbed.radio.getClientInfo({ slice, msid })).client ?? {};
  };
  const command = [
    "iperf3",
    "--client",
    dataIp,
    "--reverse",
    "--json",
    "--time",
    String(WARM_UP_S + MEASURED_S + TAIL_S),
  ];
  const [result, first, last] = await Promise.all([
    execInNode(testbed, position, command, { signal }),
    readLink(WARM_UP_S),
    readLink(WARM_UP_S + MEASURED_S),
  ]);
  const { error, intervals } = IperfReport.parse(JSON.parse(succeeded("iperf3", result)));
  if (error) throw new Error(`iperf3 failed: ${error}`);
  const total = (field: "bytes" | "seconds"): number =>
    intervals.slice(WARM_UP_S, WARM_UP_S + MEASURED_S).reduce((sum, interval) => sum + interval.sum[field], 0);
  const growth = (field: "usedSlots" | "cellSlots"): number =>
    (last.downlink?.airtime?.[field] ?? 0) - (first.downlink?.airtime?.[field] ?? 0);
  return {
    cinrDb: last.cinrDb,
    mcs: mcsText(last.downlink?.mcs),
    airtimePercent: (100 * growth("usedSlots")) / growth("cellSlots"),
    goodputMbps: (8 * total("bytes")) / total("seconds") / 1e6,
  };
}
