import type { PlannedNode } from "../plan/plan.js";
import { launch, type Site } from "../testbed/launch.js";

const [PORT, SO_ORIGINAL_DST] = [1, 80];

/** Passes each connection on to where it was going, with a process for each way. A failure resets both ends. */
const RELAY = String.raw`
use strict;
use Socket qw(:DEFAULT IPPROTO_TCP TCP_NODELAY);
$SIG{$_} = 'IGNORE' for qw(CHLD PIPE);
socket my $listener, AF_INET, SOCK_STREAM, 0 or die "socket: $!\n";
bind $listener, pack_sockaddr_in ${PORT}, INADDR_ANY or die "bind: $!\n";
listen $listener, 1024;
syswrite STDOUT, "ready\n";
while (1) {
  accept my $near, $listener or next;
  next if fork // 1;
  setpgrp;
  socket my $far, AF_INET, SOCK_STREAM, 0;
  my $reset = sub { setsockopt $_, SOL_SOCKET, SO_LINGER, pack 'ii', 1, 0 for $near, $far; kill KILL => 0 };
  my $wanted = getsockopt $near, 0, ${SO_ORIGINAL_DST};
  $wanted && substr($wanted, 0, 8) ne substr(getsockname($near), 0, 8) && connect $far, substr $wanted, 0, 16 or $reset->();
  setsockopt $_, IPPROTO_TCP, TCP_NODELAY, 1 for $near, $far;
  my ($from, $to) = (fork // $reset->()) ? ($near, $far) : ($far, $near);
  while (sysread($from, my $data, 65536) // $reset->()) {
    substr $data, 0, syswrite($to, $data) // $reset->(), '' while length $data;
  }
  shutdown $to, SHUT_WR;
  exit;
}`;

/**
 * Makes the slice's kernel the far end of the node's TCP. Otherwise that would be slirp4netns, whose window of 64 KiB
 * fills neither a link with a delay nor a queue.
 */
export async function endTcpInSlice(site: Site, node: PlannedNode, onFailure: (cause: string) => void): Promise<void> {
  const own = site.lease.ipsOf(node).slice;
  const rules = `table ip shell { chain relay { type nat hook prerouting priority dstnat;
    iifname eth0 ip daddr != ${own} meta l4proto tcp dnat to ${own}:${PORT}; }; }`;
  const command = ["sh", "-c", 'nft "$1" && exec perl -e "$2"', "sh", rules, RELAY];
  const relay = await launch(site, { node, in: "slice" }, command, { onStdout() {} });
  const stopped = (): unknown => site.signal.aborted || onFailure("Warning: TCP stopped passing, as its relay ended.");
  void relay.go("").then(stopped, stopped);
}
