import { existsSync } from "node:fs";
import { join } from "node:path";
import type { Disk } from "./disk.js";

export interface OwnFiles {
  readonly onDisk: boolean;
  /** They have not been made yet, so starting may make them. */
  readonly isPending: boolean;
}

/** Whether a container keeps its files in a plain folder, as it does where no disk can be mounted. */
export function hasPlainFolder({ folder }: Disk): boolean {
  return existsSync(join(folder, "files"));
}

/** Starting a container makes the files that it lacks. This starts one only if it has the files that it had. */
export async function startOnOwnFiles<T>(
  disk: Disk,
  { onDisk, isPending }: OwnFiles,
  start: () => Promise<T>,
): Promise<T> {
  const fault = isPending ? undefined : onDisk ? diskFault(disk) : folderFault(disk);
  if (fault) throw new Error(fault);
  try {
    return await start();
  } catch (cause) {
    const complaint = cause instanceof Error && /mount: \S*storage: (.*?)\.?$/.exec(cause.message)?.[1];
    if (!complaint || isPending) throw cause;
    const mend = "mend it with e2fsck, or put it back from a backup";
    throw new Error(`its disk ${disk.file} cannot be mounted (${complaint}); ${mend}`, { cause });
  }
}

function diskFault(disk: Disk): string | undefined {
  const isPlain = !existsSync(disk.file) && hasPlainFolder(disk);
  return isPlain ? `its files are in the plain folder ${disk.folder}, which takes no disk quota` : disk.fault();
}

function folderFault(disk: Disk): string | undefined {
  if (hasPlainFolder(disk)) return undefined;
  return existsSync(disk.file)
    ? `its files are on the disk ${disk.file}, and this testbed cannot mount one; see "airslice doctor"`
    : `its folder ${join(disk.folder, "files")} is missing; put it back from a backup`;
}
