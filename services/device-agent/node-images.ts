import type { imageApi, NodeImage } from "#libs/contracts";
import type { ImageCopies } from "#libs/image-copies";
import type { ImageFiles } from "#libs/linux";
import { invalid, quoted } from "#libs/refusals";
import { type Caller, onBehalfOf } from "#libs/service-kit";

export const HOST_IMAGE = "host";
/** What virtual machines boot, which is no root file system. */
const KERNEL_IMAGE = "kernel";

/** slice-manager's images, for nodes. Each one in use has a copy here, so it may be removed there. */
export class NodeImages {
  constructor(
    private readonly copies: ImageCopies,
    private readonly library: imageApi.ImageServiceClient,
  ) {}

  /** Takes a name or a type that the caller may use. Undefined for `host`. */
  async choose(given: string, caller: Caller): Promise<NodeImage | undefined> {
    if (given === HOST_IMAGE) return undefined;
    const { images } = await this.library.listImages({}, onBehalfOf(caller));
    const image = images.find(({ name, type }) => name === given || (type > 0 && `${type}` === given));
    if (image && image.name !== KERNEL_IMAGE) return { name: image.name, id: image.id, isRoot: image.isRoot };
    throw invalid("NO_SUCH_IMAGE", `there is no image ${quoted(given)} for a node; see "airslice image list"`);
  }

  /** Keeps a copy of these, and removes the `discarded`. One that cannot be made fails only the nodes that need it. */
  async keep(images: readonly NodeImage[], discarded: readonly string[]): Promise<void> {
    const ids = images.map(({ id }) => id);
    await this.copies.keep(ids, (id) => discarded.includes(id));
    await this.copies.done(ids);
  }

  files(image: NodeImage): ImageFiles {
    return this.copies.files(image);
  }
}
