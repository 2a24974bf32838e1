/** A boot or an entry takes a node through several states within this time, and one event stands for them all. */
const GATHER_MS = 10;

/** Returns what notes that a node has changed. `announce` follows a moment later, once for each such node. */
export function announcer(announce: (msid: string) => void): (msid: string) => void {
  const changed = new Set<string>();
  return (msid) => {
    if (changed.size === 0) {
      setTimeout(() => {
        for (const one of changed) announce(one);
        changed.clear();
      }, GATHER_MS);
    }
    changed.add(msid);
  };
}
