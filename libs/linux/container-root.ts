import { chmodSync, existsSync, mkdirSync, statSync, symlinkSync } from "node:fs";
import { basename, join } from "node:path";
import { Disk } from "./disk.js";
import { layOutHostImage, writeHostNames } from "./host-image.js";
import { containerIds, isRootless } from "./privilege.js";
import type { RootPlace, View } from "./root-view.js";

/** Files that many containers share, and that each may change for itself. */
export interface ImageFiles {
  readonly folder: string;
  /** They are a whole root file system, or else a home folder on the `host` image. */
  readonly isRoot: boolean;
}

/** What a container sees, beyond the `host` image with a home folder of its own. */
export interface RootOptions {
  readonly image?: ImageFiles;
  /** Its home is the storage folder itself, as for a program that works on the disk in it. */
  readonly bareStorage?: boolean;
  /** The host's character devices that it may use. */
  readonly devices?: readonly string[];
  /** It sees a folder of its owner's at TOOLS_FOLDER, read-only, and looks for programs in its `bin` first. */
  readonly withTools?: boolean;
  /** Adds to the root, which is still a plain folder. */
  furnish?(root: string, place: RootPlace): View;
}

export interface ContainerRoot extends View {
  readonly path: string;
  readonly writable: boolean;
  /** What goes before the usual PATH. */
  readonly programFolders: readonly string[];
  readonly devices: readonly { source: string; path: string; major: number; minor: number }[];
  /** Those that runc is to mount, with SCRATCH_OPTIONS. */
  readonly scratchFolders: readonly string[];
  /** Shell commands that mount it, run in the bundle. Paths reach them through links, so they hold no outside text. */
  readonly mounting: readonly string[];
}

export const TOOLS_FOLDER = "/run/airslice";

/** Any user of a container may write to these. They are in memory. */
const SCRATCH_FOLDERS = ["/dev/shm", "/tmp", "/var/tmp"];
export const SCRATCH_OPTIONS: readonly string[] = ["mode=1777", "size=256m"];

/** The mode of the folder `files` in a container's storage. Undefined if it has none. */
export function filesModeOf({ image, bareStorage }: RootOptions): number | undefined {
  if (bareStorage) return undefined;
  return image?.isRoot ? 0o755 : 0o700;
}

/** Prepares a container's files in its bundle. They are mounted only in runc's own mount namespace, never on the host. */
export function prepareRoot(place: RootPlace, options: RootOptions): ContainerRoot {
  const { bundle, storage, onDisk, secret, hostname, hostIp } = place;
  const { image, bareStorage, withTools } = options;
  const inBundle = (...parts: string[]): string => join(bundle, ...parts);
  for (const folder of ["root", "merged", "devices"]) mkdirSync(inBundle(folder), { recursive: true });

  const mounting: string[] = [];
  if (onDisk) {
    mkdirSync(inBundle("storage"));
    symlinkSync(new Disk(storage).file, inBundle("disk"));
    mounting.push("mount -n -t ext4 -o loop,nodev,discard,noinit_itable disk storage");
  } else {
    symlinkSync(storage, inBundle("storage"));
  }
  const owner = containerIds().first;
  const mode = filesModeOf(options)?.toString(8);
  if (mode) {
    // The `install` of uutils refuses or ignores an owner who has no name. storage/work comes last, as the mark of the end.
    const make = `mkdir -p storage/files; chown ${owner}:${owner} storage/files; chmod ${mode} storage/files`;
    mounting.push(`[ -d storage/work ] || { ${make}; mkdir -m 700 storage/work; }`);
  }
  if (image) {
    symlinkSync(image.folder, inBundle("image"));
    const layers = `lowerdir=image,upperdir=storage/files,workdir=storage/work${isRootless() ? ",userxattr" : ""}`;
    mounting.push(`mount -n -t overlay -o nodev,${layers} overlay merged`);
  }

  const views: View[] = [];
  if (image?.isRoot) {
    chmodSync(inBundle("root"), 0o755);
    const names = writeHostNames(inBundle("root"), hostname, hostIp);
    views.push({
      binds: names.map((source) => ({ source, destination: `/etc/${basename(source)}` })),
      hiddenPaths: [],
    });
  } else {
    const home = image ? inBundle("merged") : bareStorage ? storage : inBundle("storage", "files");
    views.push(layOutHostImage(inBundle("root"), "/", place));
    views.push({ binds: [{ source: home, destination: "/root", writable: true }], hiddenPaths: [] });
    if (options.furnish) views.push(options.furnish(inBundle("root"), place));
  }

  if (withTools) {
    mkdirSync(inBundle("tools"));
    chmodSync(inBundle("tools"), 0o755);
    views.push({ binds: [{ source: inBundle("tools"), destination: TOOLS_FOLDER }], hiddenPaths: [] });
  }

  // runc gives a tmpfs of its own the mode of the folder under it, whatever its options say. An image's may be any.
  const scratchFolders = image?.isRoot ? [] : SCRATCH_FOLDERS;
  for (const folder of scratchFolders)
    if (existsSync(inBundle("root", folder))) chmodSync(inBundle("root", folder), 0o1777);
  const scratch = (image?.isRoot ? SCRATCH_FOLDERS : []).map((destination, index) => {
    const name = `scratch${index}`;
    mkdirSync(inBundle(name));
    mounting.push(
      `mount -n -t tmpfs -o nosuid,nodev,${SCRATCH_OPTIONS.join()},uid=${owner},gid=${owner} tmpfs ${name}`,
    );
    return { source: inBundle(name), destination, writable: true };
  });
  views.unshift({ binds: scratch, hiddenPaths: [] });

  // The container's root is nobody on the host, so it gets nodes of its own for devices that are not open to all.
  const devices = (options.devices ?? []).map((path, index) => {
    const { rdev } = statSync(path);
    return {
      path,
      source: isRootless() ? path : inBundle("devices", `${index}`),
      major: rdev >> 8,
      minor: rdev & 0xff,
    };
  });
  if (devices.length > 0 && !isRootless()) {
    mounting.push("mount -n -t tmpfs -o size=4k tmpfs devices");
    mounting.push(...devices.map(({ major, minor }, index) => `mknod devices/${index} c ${major} ${minor}`));
    // The `mknod -m` of uutils takes the umask off the mode.
    mounting.push("chmod 666 devices/*");
  }

  // runc enters the root as the container's user, who may not pass through the testbed's private folders.
  const path = ["/mnt", "/srv", "/media"].find((found) => existsSync(found) && !`${secret}/`.startsWith(`${found}/`));
  if (!path) throw new Error("containers need one of /mnt, /srv and /media to exist; create it");
  mounting.push(`mount -n --bind ${image?.isRoot ? "merged" : "root"} ${path}`);
  return {
    path,
    writable: image?.isRoot ?? false,
    programFolders: withTools ? [`${TOOLS_FOLDER}/bin`] : [],
    binds: views.flatMap((view) => view.binds),
    hiddenPaths: views.flatMap((view) => view.hiddenPaths),
    devices,
    scratchFolders,
    mounting,
  };
}
