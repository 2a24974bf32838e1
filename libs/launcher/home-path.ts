/** Linux takes paths of 4095 bytes, and the testbed's own files need some of those. */
const MAX_PATH_BYTES = 3800;
const MAX_NAME_BYTES = 255;

/** Refuses the few paths in which a testbed cannot run. */
export function checkHomePath(root: string): void {
  const names = root.split("/");
  if (Buffer.byteLength(root) > MAX_PATH_BYTES || names.some((name) => Buffer.byteLength(name) > MAX_NAME_BYTES)) {
    throw new Error(
      `a home's path may have ${MAX_PATH_BYTES} bytes, and each name in it ${MAX_NAME_BYTES}; shorten AIRSLICE_HOME`,
    );
  }
  // nats-server's configuration is written as JSON, of whose escapes it knows only these.
  const odd = [...root].find((character) => character < " " && !"\t\n\r".includes(character));
  if (odd) throw new Error(`AIRSLICE_HOME has the control character ${JSON.stringify(odd)}; name a folder without it`);
}
