import { type Case, type Context, elapsedMs } from "../case.js";
import { BenchTestbed } from "../testbed.js";
import { airtimePercent, type Client, latePercent, Traffic } from "../traffic.js";
import { testbedUsage } from "../usage.js";

const SLICES = Array.from({ length: 16 }, (_, index) => ({ name: `s${index}`, percent: 2.5 + index / 2 }));
const [WARM_UP_S, WINDOW_S, WINDOWS] = [4, 5, 4];
const [FEW, MANY, BUSY_PART] = [200, 1000, 0.1];

/** Sends 1400-byte packets to each address in turn. Takes packets a second, seconds, and the addresses. */
const FLOOD = `
use Socket;
my ($rate, $seconds, @peers) = @ARGV;
socket my $out, AF_INET, SOCK_DGRAM, 0 or die $!;
@peers = map { pack_sockaddr_in 9, inet_aton $_ } @peers;
for (my ($end, $owed, $sent) = (time + $seconds, 0, 0); time < $end; select undef, undef, undef, 0.02) {
  send $out, "x" x 1372, 0, $peers[$sent++ % @peers] while $sent < $owed;
  $owed += $rate / 50;
}`;

interface Outcome {
  readonly msByNode: number;
  readonly mbByNode: number;
  readonly late: number[];
  readonly shareErrors: number[];
}

async function withNodes(context: Context, count: number): Promise<Outcome> {
  const testbed = await BenchTestbed.start(context);
  const { api } = testbed;
  const traffic = new Traffic(api, context);
  const ids = new Map<string, string>();
  for (const { name, percent } of SLICES) ids.set(name, await traffic.slice(name, percent));
  const emptyMb = testbedUsage(testbed.home).memoryMb;
  const owners = Array.from({ length: count }, (_, index) => `s${index % SLICES.length}`);
  let clients: Client[] = [];
  const ms = await elapsedMs(async () => {
    clients = await traffic.clients(owners, (index) => 15 + ((7 * index) % 18));
  });

  const busy = clients.slice(0, BUSY_PART * count);

  // Each slice is offered one and a half times what its share carries at the best MCS. Nodes answer with ICMP errors.
  const floods = SLICES.map(({ name, percent }) => {
    const ips = busy.flatMap(({ slice, ip }) => (slice === name ? ip : []));
    return traffic.inSlice(
      name,
      "perl",
      "-e",
      FLOOD,
      `${26 * percent}`,
      `${WARM_UP_S + WINDOW_S * WINDOWS + 3}`,
      ...ips,
    );
  });
  const measure = async (): Promise<Outcome> => {
    const [late, shareErrors]: [number[], number[]] = [[], []];
    for (let index = 0; index < WINDOWS; index++) {
      const window = await traffic.window(index === 0 ? WARM_UP_S : 0, WINDOW_S);
      late.push(latePercent(window));
      const errors = SLICES.map(({ name, percent }) => airtimePercent(window, ids.get(name) ?? "") - percent);
      shareErrors.push(Math.max(...errors.map(Math.abs)));
    }
    const mbByNode = (testbedUsage(testbed.home).memoryMb - emptyMb) / count;
    return { msByNode: ms / count, mbByNode, late, shareErrors };
  };
  const [outcome] = await Promise.all([measure(), ...floods]);

  const stations = (await api.cells.listCells({})).cells[0]?.report?.stations ?? [];
  const served = stations.filter(({ downlink, uplink }) => downlink?.packets && uplink?.packets).length;
  if (stations.length < count) throw new Error(`only ${stations.length} of ${count} nodes stayed in the cell`);
  if (served < busy.length) throw new Error(`only ${served} of ${busy.length} busy nodes had traffic both ways`);
  await testbed.remove();
  return outcome;
}

export const benchmark: Case = {
  async run(context) {
    const [few, many] = [await withNodes(context, FEW), await withNodes(context, MANY)];
    const beside = (samples: number[]): { name: string; samples: number[] } => ({ name: `${FEW} nodes`, samples });
    return [
      {
        work: `${MANY} nodes in 16 slices, a tenth of them busy: time to ready, by node`,
        unit: "ms",
        samples: [many.msByNode],
        baseline: beside([few.msByNode]),
        target: { of: "ratio", atMost: 1.5 },
      },
      {
        work: "memory under traffic, by node",
        unit: "MB",
        samples: [many.mbByNode],
        baseline: beside([few.mbByNode]),
        target: { of: "ratio", atMost: 1.5 },
      },
      {
        work: "late frames",
        unit: "%",
        samples: [many.late.reduce((total, late) => total + late / WINDOWS, 0)],
        baseline: beside(few.late),
        target: { of: "value", atMost: 0.1 },
      },
      {
        work: "the slice furthest from its share",
        unit: "points",
        samples: [Math.max(...many.shareErrors)],
        baseline: beside([Math.max(...few.shareErrors)]),
        target: { of: "value", atMost: 1 },
      },
    ];
  },
};
