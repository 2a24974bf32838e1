import { chmod, chown, link, lstat, mkdir, readdir, rm, utimes } from "node:fs/promises";
import pMap from "p-map";

/**
 * Makes `copy` anew, as a tree of hard links to what `original` holds. Its folders get the owners, modes and times of
 * theirs, which `cp --archive --link` loses where it is that of uutils.
 */
export async function linkTree(original: string, copy: string): Promise<void> {
  await rm(copy, { recursive: true, force: true });
  await linkFolder(Buffer.from(original), Buffer.from(copy));
}

/** Paths are bytes, as a file's name need not be UTF-8. */
async function linkFolder(original: Buffer, copy: Buffer): Promise<void> {
  await mkdir(copy, { mode: 0o700 });
  const folders: Buffer[] = [];
  const linkEntry = async (name: Buffer): Promise<void> => {
    if ((await lstat(below(original, name))).isDirectory()) folders.push(name);
    else await link(below(original, name), below(copy, name));
  };
  await pMap(await readdir(original, "buffer"), linkEntry, { concurrency: 16 });
  for (const name of folders) await linkFolder(below(original, name), below(copy, name));

  const { uid, gid, mode, atime, mtime } = await lstat(original);
  await chown(copy, uid, gid);
  await chmod(copy, mode);
  await utimes(copy, atime, mtime);
}

function below(folder: Buffer, name: Buffer): Buffer {
  return Buffer.concat([folder, Buffer.from("/"), name]);
}
