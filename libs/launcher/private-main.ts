import { once } from "node:events";
import { causeOf } from "#libs/rpc";
import { interruption } from "#libs/signals";
import { aborted } from "./launcher.js";
import type { HolderReport } from "./private-process.js";
import { withPrivateTestbed } from "./private-testbed.js";

// The process behind `withPrivateTestbedProcess`. Its parent sends a message if the work succeeded, and else disconnects.

const orphaned = new AbortController();
const abandon = (): void => orphaned.abort(new Error("the program that used the testbed has ended"));
process.on("disconnect", abandon);
// It may have ended while this one was loading.
if (!process.connected) abandon();
const succeeded = Promise.race([once(process, "message").then(() => true), aborted(orphaned.signal)]);

function tellParent(report: HolderReport): Promise<unknown> {
  return new Promise((resolve) => (process.connected ? process.send?.(report, resolve) : resolve(undefined)));
}

void withPrivateTestbed(
  { firmwareDir: undefined, signal: AbortSignal.any([interruption(), orphaned.signal]), images: process.argv.slice(2) },
  async (_, signal, home) => {
    void aborted(signal).then(() => tellParent({ failure: causeOf(signal.reason) }));
    await tellParent({ home: home.root });
    // This keeps the logs.
    if (!(await succeeded)) throw new Error("the work failed");
  },
)
  .catch((error) => tellParent({ failure: causeOf(error) }))
  .finally(() => process.connected && process.disconnect());
