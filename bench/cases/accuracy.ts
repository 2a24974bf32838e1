import { mkdirSync, writeFileSync } from "node:fs";
import { z } from "zod";
import { comparisonChart } from "#internal/libs/experiment/results/charts/bars.js";
import { MCS_CODES, Mcs } from "#libs/client";
import type { WimaxMcs } from "#libs/ieee80216";
import { MCS_TABLE } from "#libs/ieee80216";
import type { Case, Context, Row } from "../case.js";
import { BenchTestbed } from "../testbed.js";
import { airtimePercent, type Client, flood, IP_BY_PAYLOAD, mean, rates, Traffic } from "../traffic.js";

const WAYS = ["downlink", "uplink"] as const;

/** As docs/radio-model.md has it, at 10 MHz and 29:18. */
function arithmeticMbps(way: (typeof WAYS)[number], { bytesPerSlot }: WimaxMcs): number {
  return ((way === "downlink" ? 408 : 175) * bytesPerSlot * 200 * 8 * (1400 / 1412)) / 1e6;
}

async function everyMcs(context: Context, traffic: Traffic, client: Client): Promise<Row> {
  const measured = { downlink: [] as number[], uplink: [] as number[] };
  for (const mcs of MCS_TABLE) {
    await traffic.api.radio.setFixedMcs({ ...client, mcs: MCS_CODES[mcs.name] });
    for (const way of WAYS) {
      const report = await (await traffic.iperf(client, way))(4, ...flood(1.1 * arithmeticMbps(way, mcs)));
      measured[way].push(mean(rates(report).slice(1, 4)) * IP_BY_PAYLOAD);
    }
  }
  await traffic.api.radio.setFixedMcs({ ...client, mcs: Mcs.UNSPECIFIED });
  const bars = (values: number[]): { mean: number; margin: undefined; runs: number }[] =>
    values.map((value) => ({ mean: value, margin: undefined, runs: 1 }));
  context.draw(
    comparisonChart({
      title: "Saturated UDP beside the slot arithmetic",
      unit: "Mbit/s",
      axis: "MCS",
      points: MCS_TABLE.map(({ name }) => name.replace(/q(psk|am)/, "").replace(/^-/, "4-")),
      lines: WAYS.flatMap((way) => [
        { name: `${way}, iperf3`, values: bars(measured[way]) },
        { name: `${way}, arithmetic`, values: bars(MCS_TABLE.map((mcs) => arithmeticMbps(way, mcs))) },
      ]),
    }),
  );
  const errors = WAYS.flatMap((way) =>
    MCS_TABLE.map((mcs, index) => 100 * Math.abs((measured[way][index] ?? 0) / arithmeticMbps(way, mcs) - 1)),
  );
  return atMost(3, "saturated UDP, every MCS, both ways: the largest error", "%", Math.max(...errors));
}

async function idleNeighbour(traffic: Traffic, client: Client, sliceId: string): Promise<Row> {
  const test = await traffic.iperf(client, "downlink");
  const [window] = await Promise.all([traffic.window(1, 3), test(5, ...flood(22))]);
  return {
    work: "a 30% slice beside an idle one: slots used, of all 420",
    unit: "%",
    samples: [(airtimePercent(window, sliceId) * 410) / 420],
    target: { of: "value", atLeast: 97 },
  };
}

async function pingUnderDownload(traffic: Traffic, client: Client): Promise<Row> {
  const test = await traffic.iperf(client, "downlink");
  const ping = `sleep 2; ping -n -i 0.1 -c 50 ${client.sliceIp}`;
  const [output] = await Promise.all([traffic.inNode(client, "sh", "-c", ping), test(8)]);
  const slowestMs = Number(/= [\d.]+\/[\d.]+\/([\d.]+)/.exec(output)?.[1]);
  return atMost(100, "ping under a TCP download: the slowest of 50", "ms", slowestMs);
}

async function blockErrors(traffic: Traffic, client: Client): Promise<Row[]> {
  await traffic.api.channel.setChannel({ msids: [client.msid], channel: { cinrDb: 30, blockErrorRate: 0.1 } });
  const { udp } = (await (await traffic.iperf(client, "downlink"))(10, ...flood(5))).end.streams[0] ?? {};
  if (!udp) throw new Error("iperf3 reported no UDP stream");
  return [
    atMost(0.1, "10% block errors with ARQ: lost", "%", (100 * udp.lost_packets) / udp.packets),
    atMost(0, "out of order or repeated", "packets", udp.out_of_order),
  ];
}

/** iperf3 does not measure one-way delay, so this one is an experiment. */
async function call(testbed: BenchTestbed): Promise<Row[]> {
  const flows = [{ type: "ugs", max_rate: "80k", protocol: "udp", dst_port: 5004, priority: 6 }];
  const experiment = {
    duration: 15,
    slices: { small: { share: 5, classes: { voice: { flows } } }, large: { share: 95 } },
    nodes: { phone: { slice: "small", install: "voice" }, other: { slice: "large" } },
    traffic: {
      call: { type: "voice", nodes: "phone" },
      own: { type: "udp", nodes: "phone", direction: "both", rate: "2M" },
      down: { type: "udp", nodes: "other", rate: "20M" },
      up: { type: "udp", nodes: "other", direction: "uplink", rate: "9M" },
    },
  };
  const folder = testbed.home.path("experiment");
  mkdirSync(folder);
  writeFileSync(`${folder}/call.yaml`, JSON.stringify(experiment));
  const Figure = z.object({ metric: z.string(), subject: z.string().optional(), mean: z.number().nullish() });
  const { points } = z
    .object({ points: z.array(z.object({ summary: z.array(Figure) })) })
    .parse(JSON.parse(await testbed.cli("run", `${folder}/call.yaml`, "--out", `${folder}/results`, "--json")));
  const worst = (wanted: string): number => {
    const figures = points[0]?.summary.filter(({ metric, subject }) => metric === wanted && subject === "call") ?? [];
    return figures.length === 2 ? Math.max(...figures.map((figure) => figure.mean ?? Number.NaN)) : Number.NaN;
  };
  return [
    atMost(20, "a UGS call in a 5% slice of a full cell: p99 one-way delay", "ms", worst("delay_p99")),
    atMost(0, "its loss", "%", worst("loss")),
  ];
}

function atMost(bound: number, work: string, unit: string, value: number): Row {
  return { work, unit, samples: [value], target: { of: "value", atMost: bound } };
}

export const benchmark: Case = {
  async run(context) {
    const testbed = await BenchTestbed.start(context);
    const voice = await call(testbed);
    const traffic = new Traffic(testbed.api, context);
    const sliceId = await traffic.slice("busy", 30);
    await traffic.slice("idle", 70);
    const [client] = await traffic.clients(["busy", "idle"]);
    if (!client) throw new Error("no client was made");
    return [
      await everyMcs(context, traffic, client),
      await idleNeighbour(traffic, client, sliceId),
      await pingUnderDownload(traffic, client),
      ...voice,
      ...(await blockErrors(traffic, client)),
    ];
  },
};
