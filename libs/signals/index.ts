/** Aborts on Ctrl-C and its like, which from then on no longer end the process. */
export function interruption(): AbortSignal {
  const controller = new AbortController();
  for (const name of ["SIGINT", "SIGTERM", "SIGHUP"])
    process.on(name, () => controller.abort(new Error("interrupted")));
  return controller.signal;
}
