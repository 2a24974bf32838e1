import { lstatSync, mkdirSync, readdirSync, renameSync, type Stats } from "node:fs";
import { join, posix } from "node:path";
import type { ReadEntry } from "tar";
import type { Copied } from "./script.js";

/** Unpacks an archive that cannot be trusted into a new folder. Nothing in it leads out, or has another's rights. */
export async function unpack(archive: string, folder: string): Promise<Omit<Copied, "path">> {
  const { extract } = await import("tar");
  const files = new Set<string>();
  const skipped: string[] = [];
  let bytes = 0;

  function objection({ type, linkpath = "" }: ReadEntry, path: string): string | undefined {
    if (posix.isAbsolute(path) || path.split("/").includes("..")) return "leads out of the folder";
    if (type === "SymbolicLink") return staysInside(path, linkpath) ? undefined : "is a link out of the folder";
    const isFile = type === "File" || (type === "Link" && files.has(posix.normalize(linkpath)));
    return isFile || type === "Directory" ? undefined : "is no plain file";
  }
  function filter(name: string, entry: ReadEntry | Stats): boolean {
    if (!("type" in entry)) return false;
    const path = posix.normalize(name);
    const cause = objection(entry, path);
    if (cause) skipped.push(`${JSON.stringify(path).slice(1, -1)} ${cause}`);
    else if (entry.type === "File" || entry.type === "Link") files.add(path);
    bytes += entry.size;
    entry.mode = ((entry.mode ?? 0o644) & 0o777) | 0o600;
    return !cause;
  }

  mkdirSync(folder);
  await extract({ file: archive, cwd: folder, strict: true, preserveOwner: false, filter });
  return { files: files.size, bytes, skipped };
}

/** A ".." after a name could climb out of wherever that name leads. */
function staysInside(path: string, target: string): boolean {
  const rest = target.replace(/^(\.\.?(\/+|$))*/, "");
  if (posix.isAbsolute(target) || rest.split("/").includes("..")) return false;
  return !posix.join(posix.dirname(path), target).split("/").includes("..");
}

/** Files replace files and folders join folders. If a file would meet a folder, nothing moves. */
export function moveOver(from: string, to: string): void {
  for (const [source, target] of [...moves(from, to)]) renameSync(source, target);
}

function* moves(from: string, to: string): Generator<readonly [string, string]> {
  const [isFolder, there] = [lstatSync(from).isDirectory(), lstatSync(to, { throwIfNoEntry: false })];
  if (there && there.isDirectory() !== isFolder)
    throw new Error(`${to} is ${isFolder ? "no" : "a"} folder, unlike what would replace it; move it away`);
  if (!there || !isFolder) return yield [from, to];
  for (const name of readdirSync(from)) yield* moves(join(from, name), join(to, name));
}
