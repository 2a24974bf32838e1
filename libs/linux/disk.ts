import { closeSync, existsSync, openSync, readdirSync, readFileSync, readSync, statSync } from "node:fs";
import { chown, rename, truncate } from "node:fs/promises";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { BLOCK_BYTES, writeBlankDisk } from "./blank-disk.js";
import { run } from "./command.js";
import { libc } from "./libc.js";
import { containerIds } from "./privilege.js";

const FILE_NAME = "disk.ext4";
const EXT4_IOC_RESIZE_FS = 0x40086610;
const UNMOUNT_WAIT_MS = 60_000;
/** Where the superblock is in the disk, and where its fields are in it. */
const SUPERBLOCK = { start: 1024, blocks: 0x04, freeBlocks: 0x0c, logBlockSize: 0x18, magic: 0x38, end: 0x3a };
const EXT4_MAGIC = 0xef53;

/** Runs a shell script where it can write to the disk's folder and nowhere else. */
export type Confined = (script: string, ...args: string[]) => Promise<unknown>;

/** An ext4 file system in a sparse file. Its size is the disk quota. */
export class Disk {
  readonly file: string;

  constructor(readonly folder: string) {
    this.file = join(folder, FILE_NAME);
  }

  /** 0 if there is none yet. */
  get bytes(): number {
    return statSync(this.file, { throwIfNoEntry: false })?.size ?? 0;
  }

  /** Why it cannot be mounted, as far as its size and its superblock show. */
  fault(): string | undefined {
    if (!existsSync(this.file)) return `its disk ${this.file} is missing; put it back from a backup`;
    if (this.bytes === 0) return `its disk ${this.file} is empty; put it back from a backup`;
    const block = this.superblock();
    if (block.readUInt16LE(SUPERBLOCK.magic) !== EXT4_MAGIC)
      return `its disk ${this.file} has no ext4 superblock; mend it with e2fsck, or put it back from a backup`;
    const needed = block.readUInt32LE(SUPERBLOCK.blocks) * 1024 * 2 ** block.readUInt32LE(SUPERBLOCK.logBlockSize);
    if (this.bytes >= needed) return undefined;
    return `its disk ${this.file} has only ${this.bytes} of its ${needed} bytes; put it back from a backup`;
  }

  /** See `BlankDisk` for `filesMode`. */
  async createIfMissing(bytes: number, filesMode?: number): Promise<void> {
    if (existsSync(this.file)) return;
    const draft = `${this.file}.new`;
    await writeBlankDisk(draft, { bytes, filesMode });
    await chown(draft, containerIds().first, containerIds().first);
    await rename(draft, this.file);
  }

  /** As of its last unmount. The file system's own tables count as used. */
  async usedBytes(): Promise<number> {
    if (!existsSync(this.file)) return 0;
    await this.unmounted();
    return Math.max(0, this.bytes - BLOCK_BYTES * this.superblock().readUInt32LE(SUPERBLOCK.freeBlocks));
  }

  /** False if the kernel refuses, as it does to a root without CAP_SYS_RESOURCE. */
  async growMounted(bytes: number, mountPoint: string): Promise<boolean> {
    const [device, before] = [this.loopDevice(), this.bytes];
    if (!device || bytes < before) return false;
    const resizeFile = async (size: number): Promise<void> => {
      await truncate(this.file, size);
      await run(["losetup", "--set-capacity", device]);
    };
    const fd = openSync(mountPoint, "r");
    try {
      const resizeTo = (size: number): boolean =>
        libc().ioctl(fd, EXT4_IOC_RESIZE_FS, Buffer.from(BigUint64Array.of(BigInt(size / BLOCK_BYTES)).buffer)) === 0;
      if (!resizeTo(before)) return false;
      await resizeFile(bytes);
      if (resizeTo(bytes)) return true;
      throw new Error("the kernel did not grow the disk; stop the slice and set its size again");
    } finally {
      closeSync(fd);
    }
  }

  /** The tools run confined, because a virtual machine can put anything in its disk. */
  async resizeUnmounted(bytes: number, confined: Confined): Promise<void> {
    await this.unmounted();
    const script = `e2fsck -f -y "$1" >/dev/null 2>&1; [ $? -lt 4 ] || { echo "its file system is beyond repair" >&2; exit 1; }
      resize2fs "$1" "$(($2 / 1024))K" >/dev/null && truncate -s "$2" "$1"`;
    await confined(script, FILE_NAME, `${bytes}`);
  }

  private superblock(): Buffer {
    const [fd, block] = [openSync(this.file, "r"), Buffer.alloc(SUPERBLOCK.end)];
    try {
      readSync(fd, block, 0, block.length, SUPERBLOCK.start);
      return block;
    } finally {
      closeSync(fd);
    }
  }

  /** The kernel unmounts the disk of a container that has ended in its own time. */
  private async unmounted(): Promise<void> {
    const deadline = performance.now() + UNMOUNT_WAIT_MS;
    while (this.loopDevice()) {
      if (performance.now() > deadline) throw new Error(`${this.file} is still mounted`);
      await sleep(10);
    }
  }

  private loopDevice(): string | undefined {
    const { dev, ino } = statSync(this.file);
    const name = readdirSync("/sys/block").find((device) => {
      try {
        const backing = statSync(readFileSync(`/sys/block/${device}/loop/backing_file`, "utf8").slice(0, -1));
        return backing.dev === dev && backing.ino === ino;
      } catch {
        return false;
      }
    });
    return name && `/dev/${name}`;
  }
}
