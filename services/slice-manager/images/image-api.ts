import { randomUUID } from "node:crypto";
import { type ImageRecord, imageApi, type SliceRecord } from "#libs/contracts";
import { forbidden, invalid, notNow, quoted } from "#libs/refusals";
import { type Api, api, isAdministrator } from "#libs/service-kit";
import type { Accounts } from "../accounts/accounts.js";
import type { Hosts } from "../hosts/hosts.js";
import type { Ledger } from "../ledger.js";
import type { SliceRegistry } from "../slice-registry.js";
import type { Workshops } from "../workshops.js";
import { describeImage, type ImageLibrary, imageType, KERNEL_IMAGE } from "./image-library.js";
import { noRoom, type Unpacked, type UnpackJob, unpack } from "./unpack.js";

export interface ImageApiParts {
  readonly accounts: Accounts;
  readonly images: ImageLibrary;
  readonly registry: SliceRegistry;
  readonly hosts: Hosts;
  readonly ledger: Ledger;
  readonly workshops: Workshops;
}

type NewImage = Pick<ImageRecord, "name" | "owner" | "shared" | "isRoot" | "description">;
type Step = { progress: imageApi.ImageProgress };

const PACK_HOME = "exec tar -c -f - --numeric-owner -C /root .";
/** It leaves out what the backend provides at each start. Not every tar has --exclude. */
const PACK_ROOT = `cd / && for name in * .[!.]* ..?*; do
    case $name in proc | sys | dev | run | tmp) continue ;; esac
    if [ -e "$name" ] || [ -L "$name" ]; then set -- "$@" "./$name"; fi
  done; exec tar -c -f - --numeric-owner "$@"`;

export function imageService({ accounts, images, registry, hosts, ledger, workshops }: ImageApiParts): Api {
  const saving = new Set<string>();

  async function* install(image: NewImage, job: Omit<UnpackJob, "folder" | "maxBytes">): AsyncGenerator<Step> {
    images.requireFreeName(image.name);
    const id = randomUUID();
    const maxBytes = ledger.roomForImage(image.shared ? "" : image.owner);
    const steps = unpack(workshops, { ...job, maxBytes, folder: images.folder(id) });
    const owner = image.shared ? undefined : accounts.get(image.owner);
    let record: ImageRecord | undefined;
    await images.beginImport(id);
    try {
      let step = await steps.next();
      for (; !step.done; step = await steps.next())
        yield { progress: { step: { $case: "message", value: step.value } } };
      const { bytes, description } = checked(image, step.value);
      const unpacked = { ...image, id, bytes, description: image.description || description };
      await images.add(unpacked, () => {
        if (image.shared) return;
        if (!owner || accounts.get(image.owner)?.id !== owner.id)
          throw notNow("NO_SUCH_USER", `${image.owner} has been removed; nothing was saved`);
        const room = ledger.roomForImage(image.owner);
        if (bytes > room) throw noRoom(room);
      });
      record = unpacked;
    } finally {
      if (!record) await steps.throw(new Error("the call has ended")).catch(() => {});
      // Without the store, this is left to the next start.
      await images.endImport(id).catch(() => {});
    }
    yield { progress: { step: { $case: "image", value: describeImage(record) } } };
  }

  /** The slice packs its own files, so that the host never follows a link or reads a disk that a user made. */
  async function* filesOf(slice: SliceRecord, isRoot: boolean, signal: AbortSignal): AsyncGenerator<Uint8Array> {
    const command = ["sh", "-c", isRoot ? PACK_ROOT : PACK_HOME];
    let complaint = "";
    for await (const output of hosts.of(slice).exec(slice, { command, stdin: [], signal })) {
      if (output.$case === "stdout") yield output.value;
      else if (output.$case !== "exitStatus") complaint = Buffer.from(output.value).toString().trim();
      // GNU tar ends with 1 if a file changed while it was read, and BusyBox's on any failure.
      else if (output.value > Number(/changed as we read|removed before we read/.test(complaint)))
        throw notNow("SAVE_FAILED", `tar failed in slice ${slice.name} (${quoted(complaint)}); mend that first`);
    }
  }

  return api(
    imageApi.ImageServiceDefinition,
    { listImages: "user", importImage: "administrator", saveSlice: "user", removeImage: "user" },
    {
      listImages: async (_, { caller }) => ({ images: images.list(caller) }),
      async *importImage(requests, { caller, signal }) {
        const iterator = requests[Symbol.asyncIterator]();
        const first = await iterator.next();
        const part = first.done ? undefined : first.value.part;
        if (part?.$case !== "name") throw invalid("MISSING_FIELD", "the first message must name the image");
        async function* archive(): AsyncGenerator<Uint8Array> {
          for (let next = await iterator.next(); !next.done; next = await iterator.next()) {
            if (next.value.part?.$case === "data") yield next.value.part.value;
          }
        }
        const image = { name: part.value, owner: caller.name, shared: true, isRoot: true, description: "" };
        yield* install(image, { archive: archive(), anyFormat: true, signal });
      },
      async *saveSlice({ slice: sliceName, name, shared }, { caller, signal }) {
        const slice = registry.find(sliceName, caller);
        if (shared && !isAdministrator(caller))
          throw forbidden("WRONG_ROLE", "only administrators share an image; save it for yourself");
        if (!shared && (imageType(name) || name === KERNEL_IMAGE)) {
          throw invalid("BAD_NAME", `the name ${name} is kept for a shared image; choose another`);
        }
        if (saving.has(slice.owner)) throw notNow("BUSY", `a slice of ${slice.owner}'s is being saved; wait for that`);
        const isRoot = images.files(slice.image)?.isRoot ?? false;
        const image = {
          name,
          owner: slice.owner,
          shared,
          isRoot,
          description: `Slice ${slice.name}, on ${slice.image}`,
        };
        saving.add(slice.owner);
        try {
          yield* install(image, { archive: filesOf(slice, isRoot, signal), anyFormat: false, signal });
        } finally {
          saving.delete(slice.owner);
        }
      },
      async removeImage({ name }, { caller }) {
        await images.remove(name, caller);
        return {};
      },
    },
  );
}

/** One system is never given out under another's name. */
function checked({ name, isRoot }: NewImage, found: Unpacked): Unpacked {
  if (name === KERNEL_IMAGE) {
    if (found.hasKernel) return { ...found, description: "The kernel of virtual machines" };
    throw invalid("BAD_ARCHIVE", `the name ${name} is kept for what "airslice image kernel" installs; choose another`);
  }
  if (isRoot && !found.hasShell)
    throw invalid("BAD_ARCHIVE", "the archive has no /bin/sh; send a root file system or an OCI archive");
  if (imageType(name) && !(isRoot && found.system === name)) {
    throw invalid(
      "WRONG_SYSTEM",
      `its os-release says ${quoted(found.system)}, and not ${name}; give the image another name`,
    );
  }
  return found;
}
