import { existsSync, readdirSync } from "node:fs";
import { rm } from "node:fs/promises";
import { join } from "node:path";
import { type ImageRecord, imageApi, type SliceRecord, sliceApi } from "#libs/contracts";
import type { ImageFiles } from "#libs/linux";
import {
  alreadyExists,
  type Caller,
  type Collection,
  forbidden,
  invalid,
  isAdministrator,
  notFound,
  notNow,
  quoted,
  type Store,
} from "#libs/service-kit";
import { parseName } from "../names.js";

const HOST_IMAGE = "host";
/** Not a slice's files, but the kernel that virtual machines boot. */
export const KERNEL_IMAGE = "kernel";

/** Image types 1, 2 and 3. Each name is the ID in that system's os-release. */
const TYPES = [
  { name: "debian", command: "airslice image build" },
  { name: "ubuntu", command: "airslice image pull ubuntu docker://ubuntu:latest" },
  { name: "fedora", command: "airslice image pull fedora docker://fedora:latest" },
];

/** 0 for an image that is none of the types. */
export function imageType(name: string): number {
  return TYPES.findIndex((type) => type.name === name) + 1;
}

/** The images as one machine has them, by name. */
export interface ImageSource {
  has(name: string): boolean;
  /** Undefined for `host`. */
  files(name: string): ImageFiles | undefined;
}

/** The installed images. Each is a folder that never changes, under every slice that uses it. */
export class ImageLibrary implements ImageSource {
  constructor(
    private readonly store: Store,
    private readonly records: Collection<ImageRecord>,
    private readonly root: string,
    private readonly slices: () => readonly SliceRecord[],
  ) {}

  /** Removes what an import that was cut off has left. */
  async tidy(): Promise<void> {
    const ids = new Set(this.records.values().map(({ id }) => id));
    for (const id of existsSync(this.root) ? readdirSync(this.root) : []) if (!ids.has(id)) await this.removeFiles(id);
  }

  has(name: string): boolean {
    return this.records.get(name) !== undefined;
  }

  folder(id: string): string {
    return join(this.root, id);
  }

  files(name: string): ImageFiles | undefined {
    const record = this.records.get(name);
    return record && { folder: join(this.folder(record.id), "tree"), isRoot: record.isRoot };
  }

  list(caller: Caller): imageApi.Image[] {
    const host = imageApi.Image.create({ name: HOST_IMAGE, description: "The host's programs", shared: true });
    const open = this.records.values().filter((image) => isOpenTo(image, caller));
    return [host, ...open.sort((a, b) => a.name.localeCompare(b.name)).map(describeImage)];
  }

  /** The name of the image that a new slice asks for, by name or by type. */
  choose({ image, imageType: type }: sliceApi.CreateSliceRequest, caller: Caller): string {
    if (image && type) throw invalid("BAD_IMAGE", "the request has both an image and an image type; give one");
    const given = image || (type ? `${type}` : HOST_IMAGE);
    const known = TYPES.find(({ name }, index) => given === name || given === `${index + 1}`);
    const name = known?.name ?? given;
    const record = this.records.get(name);
    if (name === HOST_IMAGE || (record && name !== KERNEL_IMAGE && isOpenTo(record, caller))) return name;
    if (known) {
      throw notNow(
        "IMAGE_NOT_INSTALLED",
        `image type ${imageType(name)} (${name}) is not installed; an administrator runs "${known.command}"`,
      );
    }
    throw invalid(
      "NO_SUCH_IMAGE",
      `there is no image ${quoted(given)} for a slice; give type 1, 2 or 3, or see "airslice image list"`,
    );
  }

  requireFreeName(name: string): void {
    if (parseName(name, "image") === HOST_IMAGE || this.has(name)) {
      throw alreadyExists("IMAGE_EXISTS", `there is an image ${name} already; choose another name, or remove that one`);
    }
  }

  /** `admit` throws if the image may no longer be added. */
  add(record: ImageRecord, admit: () => void): Promise<void> {
    return this.store.exclusive(() => {
      this.requireFreeName(record.name);
      admit();
      return this.records.put(record.name, record);
    });
  }

  async remove(name: string, caller: Caller): Promise<void> {
    const { id } = await this.store.exclusive(async () => {
      if (name === HOST_IMAGE) throw invalid("BAD_IMAGE", `the image ${name} is built in; name another`);
      const record = this.records.get(name);
      if (!record) throw notFound("NO_SUCH_IMAGE", `there is no image ${quoted(name)}; see "airslice image list"`);
      if (!isAdministrator(caller) && (record.shared || record.owner !== caller.name)) {
        throw forbidden("NOT_OWNER", `the image ${name} is not ${caller.name}'s alone; ask an administrator`);
      }
      const user = this.slices().find((slice) =>
        name === KERNEL_IMAGE ? slice.backend === sliceApi.Backend.VM : slice.image === name,
      );
      if (user) throw notNow("IN_USE", `slice ${user.name} uses the image ${name}; destroy it first`);
      await this.records.delete(name);
      return record;
    });
    await this.removeFiles(id);
  }

  removeFiles(id: string): Promise<void> {
    return rm(this.folder(id), { recursive: true, force: true });
  }
}

export function describeImage(record: ImageRecord): imageApi.Image {
  return { ...record, type: imageType(record.name) };
}

function isOpenTo(image: ImageRecord, caller: Caller): boolean {
  return image.shared || image.owner === caller.name || isAdministrator(caller);
}
