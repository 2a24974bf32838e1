import { createReadStream, realpathSync, type Stats, statSync } from "node:fs";
import { basename, posix, resolve } from "node:path";
import type { Place } from "../exec.js";
import type { Testbed } from "../testbed.js";
import { type Copied, type CopyOptions, NEEDS_TAR, remotePath, runScript, scriptFailure } from "./script.js";

// Each takes a folder and a name. Nothing appears there unless it came whole, and it may replace a running program.

/** It takes a mode and a size too. */
const PUT_FILE = `mkdir -p -- "$1" || exit; file="$1/$2"; draft="$1/.airslice-$$"
[ -d "$file" ] && { echo "$file is a folder" >&2; exit 1; }
cat >"$draft" && [ $(wc -c <"$draft") -eq "$4" ] && chmod -- "$3" "$draft" && mv -f -- "$draft" "$file" && exit
rm -f -- "$draft" 2>/dev/null; exit 1`;

const PUT_FOLDER = `${NEEDS_TAR}; folder="$1/$2"; draft="$1/.airslice-$$"
[ -e "$folder" ] && [ ! -d "$folder" ] && { echo "$folder is a file" >&2; exit 1; }
mkdir -p -- "$draft" || exit; trap 'rm -rf -- "$draft"' EXIT
tar -x -o -f - -C "$draft" && mkdir -p -- "$folder" && cp -alf -- "$draft/." "$folder/"`;

/** Throws unless it is a file or a folder, or a link to one. */
export function requireCopyable(path: string): Stats {
  const found = statSync(path, { throwIfNoEntry: false });
  if (!found) throw new Error(`there is no file ${path}; check the path`);
  if (!found.isFile() && !found.isDirectory()) throw new Error(`${path} is neither a plain file nor a folder`);
  return found;
}

/** Copies a file or a folder of this machine into a folder of a slice or node, as `cp -r` would. */
export async function copyTo(
  testbed: Testbed,
  place: Place,
  source: string,
  folder = "/root",
  { signal }: CopyOptions = {},
): Promise<Copied> {
  const stats = requireCopyable(source);
  const target = [remotePath(folder), basename(resolve(source))];
  const path = posix.join(...target);
  const copied = { path, files: 0, bytes: 0, skipped: [] as string[] };

  function note(name: string, entry: Stats): boolean {
    if (entry.isFile()) Object.assign(copied, { files: copied.files + 1, bytes: copied.bytes + entry.size });
    else if (!entry.isDirectory() && !entry.isSymbolicLink()) {
      copied.skipped.push(`${posix.normalize(name)} is no plain file`);
      return false;
    }
    return true;
  }
  async function* content(): AsyncGenerator<Uint8Array> {
    if (stats.isFile() && note(source, stats)) return yield* createReadStream(source);
    const { create } = await import("tar");
    const filter = (name: string, entry: object): boolean => note(name, entry as Stats);
    yield* create({ cwd: realpathSync(source), portable: true, strict: true, preservePaths: true, filter }, ["."]);
  }
  const script = stats.isFile()
    ? [PUT_FILE, ...target, (stats.mode & 0o777).toString(8), `${stats.size}`]
    : [PUT_FOLDER, ...target];
  const result = await runScript(testbed, place, script, { stdin: content(), signal });
  if (result.exitStatus !== 0) throw scriptFailure(`write ${path}`, result);
  return copied;
}
