import { rm } from "node:fs/promises";
import { dirname } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { DestroyedRecord, type hostApi, ImageRecord, SliceRecord, sliceApi } from "#libs/contracts";
import { ImageCopies, originalTree } from "#libs/image-copies";
import { Containers } from "#libs/linux";
import { Reconciler, runService } from "#libs/service-kit";
import { type ImageSource, KERNEL_IMAGE } from "../images/image-library.js";
import { Workshops } from "../workshops.js";
import { EdgeSwitch } from "./edge-switch.js";
import { hostService } from "./host-api.js";
import { LocalHost } from "./local-host.js";

// Where a site has several machines for slices, this process runs those of one, whichever slice-manager has the lease.
void runService("slice-host", async (context) => {
  const { home, testbed, store, bus, log } = context;
  const { site } = testbed;
  const slices = await store.ofInstance(undefined, "slices", SliceRecord);
  const imageRecords = await store.ofInstance(undefined, "images", ImageRecord);
  const destroyed = await store.ofInstance(undefined, "destroyed", DestroyedRecord);
  const isDestroyed = (id: string): boolean => destroyed.get(id) !== undefined;
  const copies = new ImageCopies(context, home.path("state", "slice-images"));
  const images: ImageSource = {
    has: (name) => imageRecords.get(name) !== undefined,
    files(name) {
      const record = imageRecords.get(name);
      return record && copies.files(record);
    },
  };
  const edge = site?.edge && new EdgeSwitch(home.switchFolder, site.edge.tunnelIp);
  const host = await LocalHost.open(context, {
    images,
    edge,
    workshops: await Workshops.open(await Containers.open(home.containerFolders("disk-workshops"))),
    settle: () => reconciler.settle(),
    isDestroyed,
  });

  let told: readonly hostApi.HostedSlice[] = [];
  const reconciler: Reconciler = new Reconciler(log, async () => {
    await slices.reload();
    await imageRecords.reload();
    await destroyed.reload();
    // Every host copies every image, so that none is lost with a machine.
    const imageIds = imageRecords.values().map((image) => image.id);
    await copies.keep(imageIds, isDestroyed);
    for (const id of destroyed.keys().filter((found) => !imageIds.includes(found)))
      await rm(dirname(originalTree(home, id)), { recursive: true, force: true });
    await host.keep(slices.values().filter((slice) => slice.host === site?.host));
    const now = host.describe();
    for (const hosted of now) {
      if (!told.some((before) => isDeepStrictEqual(before, hosted)))
        bus.publish({ $case: "sliceChanged", value: { sliceId: hosted.id } });
    }
    told = now;
  });

  async function prepare(sliceId: string): Promise<void> {
    await reconciler.settle();
    const slice = slices.get(sliceId);
    const needed = slice?.started
      ? [slice.image, ...(slice.backend === sliceApi.Backend.VM ? [KERNEL_IMAGE] : [])]
      : [];
    await copies.done(needed.flatMap((name) => imageRecords.get(name)?.id ?? []));
  }

  const treesOf = (id: string): string[] => [copies.folder(id), originalTree(home, id)];
  return {
    apis: [hostService({ host, edge, prepare, treesOf, converged: () => reconciler.converged })],
    reconciler,
    reconcileOn: ["sliceChanged"],
  };
});
