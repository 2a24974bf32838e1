import { closeSync, existsSync, openSync, readdirSync, readFileSync, statSync } from "node:fs";
import { chown, open, rename, truncate, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { run } from "./command.js";
import { runErrand } from "./errands.js";
import { libc } from "./libc.js";
import { containerIds } from "./privilege.js";

const FILE_NAME = "disk.ext4";
const BLOCK_BYTES = 4096;
const EXT4_IOC_RESIZE_FS = 0x40086610;
const UNMOUNT_WAIT_MS = 60_000;
/** The superblock's place in the disk, and that of its count of free blocks in it. */
const FREE_BLOCKS_OFFSET = 1024 + 0x0c;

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

  async createIfMissing(bytes: number): Promise<void> {
    if (existsSync(this.file)) return;
    const draft = `${this.file}.new`;
    await writeFile(draft, "", { mode: 0o600 });
    await truncate(draft, bytes);
    // The smallest journal, so that nearly all of a small disk is the user's. A new sparse file is all zeros already.
    const layout = ["-b", `${BLOCK_BYTES}`, "-i", "16384", "-m", "0", "-J", "size=4", "-O", "^resize_inode,meta_bg"];
    await runErrand([
      "mkfs.ext4",
      "-q",
      "-F",
      ...layout,
      "-E",
      "lazy_itable_init=1,lazy_journal_init=1,nodiscard",
      draft,
    ]);
    await chown(draft, containerIds().first, containerIds().first);
    await rename(draft, this.file);
  }

  /** As of its last unmount. The file system's own tables count as used. */
  async usedBytes(): Promise<number> {
    if (!existsSync(this.file)) return 0;
    await this.unmounted();
    const file = await open(this.file);
    const { buffer } = await file.read(Buffer.alloc(4), 0, 4, FREE_BLOCKS_OFFSET).finally(() => file.close());
    return Math.max(0, this.bytes - BLOCK_BYTES * buffer.readUInt32LE());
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
