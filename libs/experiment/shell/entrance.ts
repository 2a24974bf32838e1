import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, writeFileSync } from "node:fs";
import { text } from "node:stream/consumers";
import { type Home, ROUTE_OUT, readIfPresent } from "#libs/home";
import { findProgram, type NetworkNamespace, toolEnvironment } from "#libs/linux";

const RESOLVER = "/etc/resolv.conf";

/**
 * Takes a resolv.conf, a group that may ping, and whether TCP asks for ECN. It holds a mount namespace that differs from the caller's in that file alone, until
 * its input ends. The node's route out may take a moment longer than its link.
 */
const HOLD = `[ -z "$1" ] || mount --bind "$1" ${RESOLVER} || exit
[ -z "$2" ] || echo "$2 $2" >/proc/sys/net/ipv4/ping_group_range
[ -z "$3" ] || echo 1 >/proc/sys/net/ipv4/tcp_ecn
tries=500; until grep -q '^wmx0.00000000' /proc/net/route; do
  [ $((tries -= 1)) -gt 0 ] || { echo "the node has no route out" >&2; exit 1; }; sleep 0.01
done
echo; read -r end`;

/** The way into a node's network for a program of the caller's. */
export interface Entrance {
  /** Goes before the command. It is run directly, so its signals, environment and exit status are the command's own. */
  readonly prefix: readonly string[];
  close(): void;
}

export async function openEntrance(home: Home, network: NetworkNamespace, wantsEcn: boolean): Promise<Entrance> {
  const [uid, gid] = [process.geteuid?.() ?? 0, process.getegid?.() ?? 0];
  const [nsenter, unshare] = [findProgram("nsenter") ?? "nsenter", findProgram("unshare") ?? "unshare"];
  // An ordinary user is root of the testbed's user namespace, and becomes themselves again in one below it.
  const asRoot =
    uid === 0 ? [] : [`--user=/proc/${home.recordedProcess("launcher")?.pid}/ns/user`, "--preserve-credentials"];
  const asCaller = uid === 0 ? [] : [unshare, `--map-user=${uid}`, `--map-group=${gid}`, "--"];
  const resolver = existsSync(RESOLVER) ? home.path("run", "shell-resolv.conf") : "";
  const kept = readIfPresent(RESOLVER)?.match(/^(search|domain|options)\s.*$/gm) ?? [];
  if (resolver) writeFileSync(resolver, [`nameserver ${ROUTE_OUT.gatewayIp}`, ...kept, ""].join("\n"), { mode: 0o644 });

  const inside = [...asRoot, `--net=/proc/${network.holder.pid}/ns/net`, unshare, "--mount", "--propagation=slave"];
  const holder = spawn(
    nsenter,
    [...inside, "sh", "-c", HOLD, "sh", resolver, uid === 0 ? "" : "0", wantsEcn ? "yes" : ""],
    {
      env: toolEnvironment(),
      detached: true,
    },
  );
  const complaint = text(holder.stderr);
  const isOpen = await Promise.race([once(holder.stdout, "data"), once(holder, "close").then(() => false)]);
  if (!isOpen) throw new Error(`cannot enter the node's network: ${(await complaint).trim()}`);
  return {
    prefix: [nsenter, `--target=${holder.pid}`, ...asRoot, "--net", "--mount", "--wd", "--", ...asCaller],
    close: () => void holder.stdin.end(),
  };
}
