import { closeSync, openSync, readSync, writeSync } from "node:fs";
import { chmod, chown, mkdir, rm, truncate, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { runErrand } from "./errands.js";
import { checked, lastError, libc } from "./libc.js";
import { containerIds } from "./privilege.js";

export const BLOCK_BYTES = 4096;
const [SEEK_DATA, SEEK_HOLE] = [3, 4];
/** A disk of the default size has a tenth of this. A file system that knows no holes shows all of a file as data. */
const MAX_TEMPLATE_BYTES = 8 * 1024 * 1024;
const ZEROS: Buffer = Buffer.alloc(BLOCK_BYTES);

export interface BlankDisk {
  readonly bytes: number;
  /** With it, the disk has a container's two folders: `files`, with this mode, and `work`. */
  readonly filesMode?: number;
}

type Template = readonly { readonly offset: number; readonly data: Buffer }[];

/** Of the last kind of disk that was made. Disks come in runs of one kind, and a copy takes a fraction of mkfs's time. */
let last: { readonly kind: string; readonly template: Promise<Template | undefined> } | undefined;

/** Writes a sparse file with an empty ext4 file system. */
export async function writeBlankDisk(file: string, disk: BlankDisk): Promise<void> {
  await writeFile(file, "", { mode: 0o600 });
  await truncate(file, disk.bytes);
  const kind = `${disk.bytes} ${disk.filesMode}`;
  const template = last?.kind === kind ? await last.template : undefined;
  if (template) return withFile(file, "r+", (fd) => copy(template, fd));
  const formatted = format(file, disk).then(() => withFile(file, "r", templateOf));
  last = { kind, template: formatted.catch(() => undefined) };
  await formatted;
}

async function format(file: string, { filesMode }: BlankDisk): Promise<void> {
  const contents = `${file}.contents`;
  try {
    await rm(contents, { recursive: true, force: true });
    if (filesMode !== undefined) {
      await mkdir(join(contents, "work"), { recursive: true, mode: 0o700 });
      await mkdir(join(contents, "files"));
      await chmod(join(contents, "files"), filesMode);
      await chown(join(contents, "files"), containerIds().first, containerIds().first);
    }
    // The smallest journal, so that nearly all of a small disk is the user's. A new sparse file is all zeros already.
    const layout = ["-b", `${BLOCK_BYTES}`, "-i", "16384", "-m", "0", "-J", "size=4", "-O", "^resize_inode,meta_bg"];
    const lazily = ["-E", "lazy_itable_init=1,lazy_journal_init=1,nodiscard"];
    const filled = filesMode === undefined ? [] : ["-d", contents];
    await runErrand(["mkfs.ext4", "-q", "-F", ...layout, ...lazily, ...filled, file]);
  } finally {
    await rm(contents, { recursive: true, force: true });
  }
}

/** The blocks that are not all zeros. Undefined if there may be too many, or the file system does not say. */
function templateOf(fd: number): Template | undefined {
  const { lseek } = libc();
  const template: { offset: number; data: Buffer }[] = [];
  let [end, total] = [0, 0];
  for (let offset = lseek(fd, 0, SEEK_DATA); offset >= 0; offset = lseek(fd, end, SEEK_DATA)) {
    end = checked(lseek(fd, offset, SEEK_HOLE), "read a new disk");
    total += end - offset;
    if (total > MAX_TEMPLATE_BYTES) return undefined;
    const data = Buffer.alloc(end - offset);
    if (readSync(fd, data, 0, data.length, offset) < data.length) return undefined;
    for (let at = 0; at < data.length; at += BLOCK_BYTES) {
      const block = data.subarray(at, at + BLOCK_BYTES);
      if (!block.equals(ZEROS)) template.push({ offset: offset + at, data: Buffer.from(block) });
    }
  }
  return lastError() === "ENXIO" && template.length > 0 ? template : undefined;
}

function copy(template: Template, fd: number): void {
  for (const { offset, data } of template)
    if (writeSync(fd, data, 0, data.length, offset) < data.length) throw new Error("there is no room for a new disk");
}

function withFile<T>(file: string, flags: string, use: (fd: number) => T): T {
  const fd = openSync(file, flags);
  try {
    return use(fd);
  } finally {
    closeSync(fd);
  }
}
