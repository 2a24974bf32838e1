import { setTimeout as sleep } from "node:timers/promises";
import { readIfPresent } from "#libs/home";
import type { NetworkNamespace } from "#libs/linux";

/** A few frames, in which a last datagram gets its grant. */
const AIR_MS = 40;
const STALLED_MS = 3000;
const POLL_MS = 10;
/** FIN_WAIT1, LAST_ACK and CLOSING, in /proc/net/tcp, and then the bytes that are not acknowledged. */
const CLOSED_SOCKET = /^ *\d+: \S+ \S+ (?:04|09|0B) (\w+):/gm;

/** A program may end while the kernel still holds what it wrote. This waits while that is getting through. */
export async function drain({ holder }: NetworkNamespace, backhaulMs: number, signal: AbortSignal): Promise<void> {
  const unsent = (): number => {
    const tables = ["tcp", "tcp6"].map((name) => readIfPresent(`/proc/${holder.pid}/net/${name}`) ?? "");
    return [...tables.join("").matchAll(CLOSED_SOCKET)].reduce((bytes, [, hex]) => bytes + Number(`0x${hex}`), 0);
  };
  await sleep(AIR_MS + backhaulMs, undefined, { signal });
  let [least, sinceMs] = [unsent(), performance.now()];
  while (least > 0 && performance.now() - sinceMs < STALLED_MS + 4 * backhaulMs) {
    await sleep(POLL_MS, undefined, { signal });
    const bytes = unsent();
    if (bytes < least) [least, sinceMs] = [bytes, performance.now()];
  }
}
