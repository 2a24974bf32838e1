import { appendFile, chmod, mkdir, mkdtemp, rm, stat, writeFile } from "node:fs/promises";
import { join, posix } from "node:path";
import type { Place } from "../exec.js";
import type { Testbed } from "../testbed.js";
import { type Copied, type CopyOptions, NEEDS_TAR, remotePath, runScript, scriptFailure } from "./script.js";
import { moveOver, unpack } from "./unpack.js";

const ABSENT = 3;

/** Its first byte says what follows: a folder's archive, a program, or another file. */
const GET = `if [ -d "$1" ]; then ${NEEDS_TAR}; cd -- "$1" && printf d && LC_ALL=C exec tar -c -f - .
elif [ -f "$1" ]; then if [ -x "$1" ]; then printf x; else printf f; fi; exec cat -- "$1"
elif [ -e "$1" ]; then echo "it is neither a plain file nor a folder" >&2; exit 1
else exit ${ABSENT}; fi`;

/** GNU tar fails for a log that is still being written, and has then copied it as far as it was. */
const STILL_WRITTEN = /^(tar: .*: (file changed as we read it|socket ignored)\n)+$/;

/**
 * Copies a file or a folder of a slice or node into a folder of this machine, which is made if it is missing. Nothing
 * there changes unless all has come. Resolves with undefined if there is nothing at `source`.
 */
export async function copyFrom(
  testbed: Testbed,
  place: Place,
  source: string,
  folder = ".",
  { signal }: CopyOptions = {},
): Promise<Copied | undefined> {
  const from = remotePath(source);
  const path = join(folder, posix.basename(from));
  let scratch = "";
  let kind = "";
  async function receive(chunk: Uint8Array): Promise<void> {
    if (scratch) return appendFile(join(scratch, "received"), chunk);
    if (chunk.length === 0) return;
    await mkdir(folder, { recursive: true });
    scratch = await mkdtemp(join(folder, ".airslice-"));
    kind = String.fromCharCode(chunk[0] ?? 0);
    await writeFile(join(scratch, "received"), chunk.subarray(1));
  }
  try {
    const result = await runScript(testbed, place, [GET, from], { onStdout: receive, signal });
    if (result.exitStatus === ABSENT && !scratch) return undefined;
    if (!scratch || (result.exitStatus !== 0 && !STILL_WRITTEN.test(result.stderr)))
      throw scriptFailure(`read ${from}`, result);
    const [received, unpacked] = [join(scratch, "received"), join(scratch, "unpacked")];
    if (kind === "d") {
      const contents = await unpack(received, unpacked);
      moveOver(unpacked, path);
      return { path, ...contents };
    }
    const { size, mode } = await stat(received);
    if (kind === "x") await chmod(received, mode | ((mode & 0o444) >> 2));
    moveOver(received, path);
    return { path, files: 1, bytes: size, skipped: [] };
  } finally {
    if (scratch) await rm(scratch, { recursive: true, force: true });
  }
}
