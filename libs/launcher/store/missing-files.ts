import { existsSync } from "node:fs";
import { ImageRecord, NodeRecord, SliceRecord } from "#libs/contracts";
import type { Home, Site } from "#libs/home";
import { originalTree } from "#libs/image-copies";
import { Disk, hasPlainFolder } from "#libs/linux";
import type { RecordSet } from "./record-set.js";

export function ownNodeBucket(site: Site | undefined): string {
  return site ? `nodes-${site.instance}` : "nodes";
}

/** One line for each of this machine's slices, nodes and images that has a record, and not its files. */
export function missingFiles(home: Home, site: Site | undefined, set: RecordSet): string[] {
  const diskFault = (kind: string, id: string): string | undefined => {
    const disk = new Disk(home.path("state", kind, id));
    return hasPlainFolder(disk) ? undefined : disk.fault();
  };
  const keepsSlices = site?.parts.includes("slice-manager") ?? true;
  const hasOthers = (site?.sliceHosts.length ?? 0) > 1;
  const slices = keepsSlices ? set.all("slices", SliceRecord) : [];
  const images = keepsSlices && !hasOthers ? set.all("images", ImageRecord) : [];
  const faults = [
    ...slices
      .filter(({ host, filesPending }) => !filesPending && (!hasOthers || host === site?.host))
      .map(({ id, name }) => [`slice ${name}`, diskFault("slices", id)]),
    ...set
      .all(ownNodeBucket(site), NodeRecord)
      .filter(({ filesPending }) => !filesPending)
      .map(({ id, diskId, x, y }) => [`node ${x},${y}`, diskFault("nodes", diskId || id)]),
    ...images
      .filter(({ id }) => !existsSync(originalTree(home, id)))
      .map(({ id, name }) => [`image ${name}`, `${originalTree(home, id)} is missing; put it back from a backup`]),
  ];
  return faults.flatMap(([what, fault]) => (fault ? `${what}: ${fault}` : []));
}
