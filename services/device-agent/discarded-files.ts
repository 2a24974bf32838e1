import { mkdir, readdir, rm, writeFile } from "node:fs/promises";
import { join } from "node:path";

/**
 * The containers and images whose files are to go, by id, each noted on disk before a record lets go of it. So a crash in
 * between leaves no files behind, and a store that is empty by mistake costs none.
 */
export class DiscardedFiles {
  private constructor(private readonly folder: string) {}

  static async open(folder: string): Promise<DiscardedFiles> {
    await mkdir(folder, { recursive: true, mode: 0o700 });
    return new DiscardedFiles(folder);
  }

  /** The note is empty, so that it fits on a disk that is full. */
  note(id: string): Promise<void> {
    return writeFile(join(this.folder, id), "");
  }

  /**
   * The noted ids that no record uses. The other notes are withdrawn: their change failed, or another node has the same
   * image. Call it inside `Store.exclusive`, so that no change is under way.
   */
  async due(inUse: ReadonlySet<string>): Promise<string[]> {
    const noted = await readdir(this.folder);
    await this.forget(noted.filter((id) => inUse.has(id)));
    return noted.filter((id) => !inUse.has(id));
  }

  async forget(ids: readonly string[]): Promise<void> {
    for (const id of ids) await rm(join(this.folder, id), { force: true });
  }
}
