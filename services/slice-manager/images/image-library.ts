import { existsSync, readdirSync } from "node:fs";
import { mkdir, rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { type authApi, type ImageRecord, imageApi, type SliceRecord, sliceApi } from "#libs/contracts";
import { UNFINISHED } from "#libs/image-copies";
import type { ImageFiles } from "#libs/linux";
import { alreadyExists, forbidden, invalid, notFound, notNow, quoted } from "#libs/refusals";
import { type Caller, type Collection, isAdministrator, type Store } from "#libs/service-kit";
import type { Destructions } from "../destructions.js";
import { parseName } from "../names.js";

export const HOST_IMAGE = "host";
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
    private readonly destructions: Destructions,
    private readonly root: string,
    private readonly slices: () => readonly SliceRecord[],
  ) {}

  /** Ends the imports that the last slice-manager was cut off in. */
  async tidy(): Promise<void> {
    for (const name of existsSync(this.root) ? readdirSync(this.root) : [])
      if (name.endsWith(UNFINISHED)) await this.endImport(name.slice(0, -UNFINISHED.length));
  }

  /** Marks the folder as one that may go if it never gets a record. */
  async beginImport(id: string): Promise<void> {
    await mkdir(this.root, { recursive: true, mode: 0o700 });
    await writeFile(this.folder(id) + UNFINISHED, "");
  }

  /** The store is asked first, since a write that seemed to fail may have been stored. */
  async endImport(id: string): Promise<void> {
    const isStored = await this.store.exclusive(async () => this.records.values().some((image) => image.id === id));
    if (!isStored) await this.removeFiles(id);
    await rm(this.folder(id) + UNFINISHED);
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
  choose({ image, imageType: type }: sliceApi.CreateSliceRequest, owner: authApi.User): string {
    if (image && type) throw invalid("BAD_IMAGE", "the request has both an image and an image type; give one");
    const given = image || (type ? `${type}` : HOST_IMAGE);
    const known = TYPES.find(({ name }, index) => given === name || given === `${index + 1}`);
    const name = known?.name ?? given;
    const record = this.records.get(name);
    if (name === HOST_IMAGE || (record && name !== KERNEL_IMAGE && isOpenTo(record, owner))) return name;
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
      await this.destructions.record(record.id);
      await this.finishRemovals();
      return record;
    });
    await this.removeFiles(id);
  }

  /** A removal is two writes, and the second may have been cut off. Call it inside `Store.exclusive`. */
  async finishRemovals(): Promise<void> {
    for (const { id, name } of this.records.values()) if (this.destructions.has(id)) await this.records.delete(name);
  }

  /** Removes the files that a removal which was cut off has left. */
  async clearDestroyed(): Promise<void> {
    for (const id of this.destructions.ids()) if (existsSync(this.folder(id))) await this.removeFiles(id);
  }

  private removeFiles(id: string): Promise<void> {
    return rm(this.folder(id), { recursive: true, force: true });
  }
}

export function describeImage(record: ImageRecord): imageApi.Image {
  return { ...record, type: imageType(record.name) };
}

function isOpenTo(image: ImageRecord, caller: authApi.User): boolean {
  return image.shared || image.owner === caller.name || isAdministrator(caller);
}
