import { spawn } from "node:child_process";
import { once } from "node:events";
import { fileURLToPath } from "node:url";
import { Home } from "#libs/home";
import { toolEnvironment } from "#libs/linux";
import { aborted } from "./launcher.js";
import { connectAsAdministrator, type PrivateSettings, type PrivateUse } from "./private-testbed.js";
import { programUrl, WITHOUT_EXTRA_CERTIFICATES } from "./programs.js";
import { rootPrefix } from "./rootless.js";

/** Without a failure, the testbed is up in `home`. */
export interface HolderReport {
  readonly home?: string;
  readonly failure?: string;
}

/**
 * As `withPrivateTestbed`, for a caller that is somebody else's program. A process of its own holds the testbed, so the
 * caller needs no root, is never signalled by `airslice down`, and leaves nothing running however it ends.
 */
export async function withPrivateTestbedProcess<T>(
  { signal, images = [] }: Omit<PrivateSettings, "firmwareDir">,
  use: PrivateUse<T>,
): Promise<T> {
  const home = new Home();
  const [program = "", ...args] = [
    ...(await rootPrefix()),
    process.execPath,
    fileURLToPath(programUrl("private-testbed")),
    ...images,
  ];
  signal.throwIfAborted();
  const holder = spawn(program, args, {
    env: { ...toolEnvironment(WITHOUT_EXTRA_CERTIFICATES), AIRSLICE_HOME: home.root, AIRSLICE_LOGS: undefined },
    // Ctrl-C reaches only the caller, which has its own work to end first.
    detached: true,
    stdio: ["ignore", "ignore", "ignore", "ipc"],
  });
  const failed = new AbortController();
  const ended = AbortSignal.any([signal, failed.signal]);
  const isUp = new Promise<Home>((resolve) =>
    holder.on("message", ({ failure, home: root }: HolderReport) =>
      failure ? failed.abort(new Error(failure)) : resolve(new Home(root)),
    ),
  );
  const gone = Promise.all([once(holder, "exit"), once(holder, "disconnect")]).then(
    () =>
      holder.exitCode === 0 ||
      failed.abort(new Error('the private testbed\'s launcher has ended; run "airslice down"')),
    (error) => failed.abort(error),
  );

  let result: T;
  try {
    await Promise.race([isUp, aborted(ended)]);
    ended.throwIfAborted();
    const testbed = connectAsAdministrator(await isUp);
    result = await use(testbed, ended, await isUp).finally(() => testbed.close());
  } catch (error) {
    const cause: unknown = ended.aborted ? ended.reason : error;
    if (holder.connected) holder.disconnect();
    await gone;
    throw cause;
  }
  holder.send(true, () => {});
  await gone;
  failed.signal.throwIfAborted();
  return result;
}
