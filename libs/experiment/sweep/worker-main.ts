import { causeOf } from "#libs/rpc";
import { FileSource } from "../file/file-source.js";
import { ObjectSource } from "../file/object-source.js";
import type { Source, SourceCopy } from "../file/source.js";
import { TraceFiles } from "../file/trace-files.js";
import { type ApartOrder, simulateApart } from "./apart.js";
import type { FromWorker, ToWorker } from "./messages.js";

// A process that simulates runs for a sweep, one at a time. It ends with its parent.

const stop = new AbortController();
let source: Source | undefined;

function tell(message: FromWorker): void {
  if (process.connected) process.send?.(message);
}

function sourceOf({ given, folder, traces }: SourceCopy): Source {
  const files = TraceFiles.from(traces);
  return "data" in given
    ? new ObjectSource(given.data, folder, files)
    : new FileSource(given.file, given.text, folder, files);
}

async function simulate(order: ApartOrder): Promise<void> {
  try {
    if (!source) throw new Error("a worker got a run before its experiment");
    const run = await simulateApart(source, order, {
      plans: [],
      signal: stop.signal,
      onProgress: (progress) => tell({ kind: "progress", progress }),
    });
    tell({ kind: "done", run });
  } catch (error) {
    tell({ kind: "failed", cause: causeOf(error) });
  }
}

/** The abort ends the run's controller, which would outlive this process. */
function end(): never {
  stop.abort();
  process.exit();
}

process.on("message", (message: ToWorker) => {
  if (message.kind === "run") void simulate(message.order);
  else if (message.kind === "stop") stop.abort();
  else if (message.kind === "end") end();
  else source = sourceOf(message.copy);
});
process.on("disconnect", end);
// A parent that has gone makes a message fail before its going is noticed.
process.on("error", end);
// A terminal's signals reach this process too, and the parent decides what they mean.
for (const name of ["SIGINT", "SIGHUP"]) process.on(name, () => {});
process.on("SIGTERM", () => stop.abort(new Error("interrupted")));
tell({ kind: "ready" });
