import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { ImageRecord, NodeRecord } from "#libs/contracts";
import type { Home } from "#libs/home";
import { UNFINISHED } from "#libs/image-copies";
import { Disk, hasPlainFolder } from "#libs/linux";
import { decodeAll, isBucketOf, type Records } from "./buckets.js";

const UUID = /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/;

/** The files of a slice, a node or an image. A stray is one that no record names, and that nobody has destroyed. */
export interface StoredFiles {
  readonly kind: "slice" | "node" | "image" | "node's image";
  readonly id: string;
  /** For an image, the root of its files. */
  readonly folder: string;
}

/** Records are written before files are made, so list the files first, and read the records after. */
export function listStoredFiles(home: Home): StoredFiles[] {
  const list = (kind: StoredFiles["kind"], name: string, inner = ""): StoredFiles[] => {
    const parent = home.path("state", name);
    const ids = existsSync(parent) ? readdirSync(parent).filter((id) => UUID.test(id)) : [];
    return ids.sort().map((id) => ({ kind, id, folder: join(parent, id, inner) }));
  };
  const images = list("image", "images", "tree");
  const copies = list("image", "slice-images").filter(({ id }) => !images.some((image) => image.id === id));
  return [
    ...list("slice", "slices"),
    ...list("node", "nodes"),
    ...images,
    ...copies,
    ...list("node's image", "node-images"),
  ];
}

/** `deletedKeys` still have the marker of their deletion, which is how release 0.1.0 recorded a destroy. */
export function straysAmong(
  home: Home,
  files: readonly StoredFiles[],
  records: Records,
  deletedKeys: readonly string[],
): StoredFiles[] {
  const nodes = Object.keys(records).flatMap((name) =>
    isBucketOf("nodes", name) ? decodeAll(NodeRecord, records[name]) : [],
  );
  const gone = [...deletedKeys, ...Object.keys(records.destroyed ?? {})];
  const images = [...gone, ...decodeAll(ImageRecord, records.images).map(({ id }) => id)];
  const known = {
    slice: new Set([...gone, ...Object.keys(records.slices ?? {})]),
    node: new Set([...gone, ...nodes.map(({ id, diskId }) => diskId || id)]),
    image: new Set(images),
    "node's image": new Set([
      ...images,
      ...files.flatMap(({ kind, id }) => (kind === "image" ? id : [])),
      ...nodes.flatMap(({ image }) => image?.id ?? []),
    ]),
  };
  return files.filter((found) => !known[found.kind].has(found.id) && isKept(home, found));
}

function isKept(home: Home, { kind, id, folder }: StoredFiles): boolean {
  if (kind === "image") {
    const original = home.path("state", "images", id);
    return !existsSync(original + UNFINISHED) && !existsSync(join(original, "archive")) && existsSync(folder);
  }
  if (kind !== "slice" && existsSync(home.path("state", "discarded-nodes", id))) return false;
  const disk = new Disk(folder);
  return kind === "node's image" ? existsSync(folder) : existsSync(disk.file) || hasPlainFolder(disk);
}
