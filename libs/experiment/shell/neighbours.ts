import pMap from "p-map";
import { type Carrier, peakKbps } from "#libs/radio";
import type { Place, PlannedNode } from "../plan/plan.js";
import { launch, placeName, type Site } from "../testbed/launch.js";

/** The load is this many times what the cell carries. */
const OVERLOAD = 1.3;
const STARTS_AT_ONCE = 8;

/** Takes Mbit/s for each peer, and the peers. Its socket is never read, and only keeps the kernel from answering. */
const FLOOD = String.raw`
use Socket;
my ($mbps, @peers) = @ARGV;
socket my $socket, AF_INET, SOCK_DGRAM, 0 or die "socket: $!\n";
bind $socket, pack_sockaddr_in 6001, INADDR_ANY or die "bind: $!\n";
@peers = map { scalar pack_sockaddr_in 6001, inet_aton $_ } @peers;
syswrite STDOUT, "ready\n";
defined <STDIN> or exit;
for (my $due = 0; ; select undef, undef, undef, 0.01) {
  for ($due += $mbps / 1.12; $due >= 1; $due--) { send $socket, "\0" x 1372, MSG_DONTWAIT, $_ for @peers }
}`;

/** Has these nodes and their slice send each other UDP until the signal. `onFailure` hears if one of them stops. */
export async function saturate(
  site: Site,
  nodes: readonly PlannedNode[],
  cells: readonly { readonly carrier: Carrier }[],
  onFailure: (cause: string) => void,
): Promise<void> {
  const places: Place[] = [
    ...nodes.slice(0, 1).map((node) => ({ node, in: "slice" as const })),
    ...nodes.map((node) => ({ node, in: "node" as const })),
  ];
  async function start(place: Place): Promise<void> {
    const peers =
      place.in === "slice" ? nodes.map((node) => site.lease.ipsOf(node).node) : [site.lease.ipsOf(place.node).slice];
    const direction = place.in === "slice" ? "downlink" : "uplink";
    const mbps = (OVERLOAD * Math.max(...cells.map(({ carrier }) => peakKbps(carrier, direction)))) / 1000;
    const command = ["perl", "-e", FLOOD, `${mbps / nodes.length}`, ...peers];
    const flood = await launch(site, place, command, { onStdout() {} });
    const stopped = (): unknown => site.signal.aborted || onFailure(`The load from ${placeName(place)} ended early.`);
    void flood.go("").then(stopped, stopped);
  }
  await pMap(places, start, { concurrency: STARTS_AT_ONCE });
}
