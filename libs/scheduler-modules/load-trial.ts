import { spawn } from "node:child_process";
import { once } from "node:events";

const LOAD_LIMIT_MS = 3000;
const TICK_MS = 100;
/** The trial's exit status once the import has settled, either way. */
const SETTLED = 86;
/** Node.js exits with this status when a top-level `await` has nothing left to wait for. */
const UNSETTLED = 13;

/**
 * The trial ends itself from a second thread, so that it cannot outlive a parent that is killed. It counts ticks, so
 * that time in which it is suspended does not count.
 */
const LIMIT = `
  let ticks = ${LOAD_LIMIT_MS / TICK_MS};
  setInterval(() => --ticks || process.kill(process.pid, "SIGKILL"), ${TICK_MS});
`;
const TRIAL = `
  import { Worker } from "node:worker_threads";
  new Worker(${JSON.stringify(LIMIT)}, { eval: true, execArgv: [] }).unref();
  await import(process.argv[1]).catch(() => {});
  setTimeout(() => process.exit(${SETTLED}));
`;

/**
 * Nothing can stop an `import` in this process, so a module is first loaded in one of its own. Returns why it must not
 * be imported here. One that merely fails to load may be, which gives the error.
 */
export async function loadTrial(url: string, signal?: AbortSignal): Promise<string | undefined> {
  const trial = spawn(process.execPath, ["--input-type=module", "--eval", TRIAL, url], {
    stdio: "ignore",
    signal,
    killSignal: "SIGKILL",
  });
  await once(trial, "exit");
  if (trial.exitCode === SETTLED) return undefined;
  return trial.signalCode === "SIGKILL" || trial.exitCode === UNSETTLED
    ? `did not finish loading within ${LOAD_LIMIT_MS / 1000} s`
    : `ended its process while loading (${trial.signalCode ?? `status ${trial.exitCode}`})`;
}
