import { writeFileSync } from "node:fs";
import { availableParallelism, setPriority } from "node:os";
import { runInRealTime } from "#libs/linux";
import { emulatorNumberOf } from "./more-emulators.js";

/**
 * The nice values of the processes that carry packets. A busy slice must not make the cell's frames late. What an agent
 * starts would inherit a nice value, so it has only that of its group.
 */
const NICENESS = new Map([
  ["radio-emulator", { group: -20, own: -20 }],
  ["ovs-vswitchd", { group: -10, own: -10 }],
  ["tunnel-relay", { group: -10, own: -10 }],
  ["device-agent", { group: -10, own: 0 }],
]);

/**
 * Packets lie outside the heap but count towards its limit, which V8 sets from the little that is inside. Left alone it
 * collects the whole heap several times a second under load. A small young generation frees packets soon, and
 * collecting it alone spares the first thread a wait for others of lower priority.
 */
const PACKET_HEAP = ["--initial-old-space-size=48", "--max-semi-space-size=4", "--no-parallel-scavenge"];

export function nodeOptions(name: string): readonly string[] {
  return name === "radio-emulator" || name === "device-agent" ? PACKET_HEAP : [];
}

/** Without CAP_SYS_NICE it changes nothing. */
export function prioritise(name: string, pid: number): void {
  const emulator = emulatorNumberOf(name);
  const niceness = NICENESS.get(emulator ? "radio-emulator" : name);
  if (!niceness) return;
  try {
    if (niceness.own) setPriority(pid, niceness.own);
    // Whatever its nice value, a process that wakes may wait 4 ms for its turn, which is most of a frame. The last core
    // is not given away like this.
    if (emulator && availableParallelism() > emulator) runInRealTime(pid);
    // Where the kernel groups processes by session, a nice value counts only within the group.
    writeFileSync(`/proc/${pid}/autogroup`, `${niceness.group}`);
  } catch {
    // Late frames are counted, so whoever suffers from this is told.
  }
}
