import { mkdir, readdir, rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import type { Containers } from "#libs/linux";

/**
 * The containers whose files are to go, each noted on disk before its record lets go of it. So a crash in between leaves
 * no files behind, and a store that is empty by mistake costs none.
 */
export class DiscardedFiles {
  private constructor(
    private readonly containers: Containers,
    private readonly folder: string,
  ) {}

  static async open(containers: Containers, folder: string): Promise<DiscardedFiles> {
    await mkdir(folder, { recursive: true, mode: 0o700 });
    return new DiscardedFiles(containers, folder);
  }

  /** The note is empty, so that it fits on a disk that is full. */
  note(container: string): Promise<void> {
    return writeFile(join(this.folder, container), "");
  }

  /** A noted container is still `inUse` if the change of its record failed, or is under way. */
  async remove(inUse: ReadonlySet<string>): Promise<void> {
    for (const container of await readdir(this.folder)) {
      if (inUse.has(container)) continue;
      await this.containers.removeFiles(container);
      await rm(join(this.folder, container));
    }
  }
}
