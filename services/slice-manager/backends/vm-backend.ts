import { chmodSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { availableParallelism } from "node:os";
import { basename, join } from "node:path";
import type { Duplex } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import type { SliceRecord, sliceApi } from "#libs/contracts";
import { ROUTE_OUT, readIfPresent } from "#libs/home";
import {
  type CommandOutput,
  type ContainerCommand,
  type Containers,
  Disk,
  FEATURES,
  featureFault,
  hasKvm,
  hostLines,
  layOutHostImage,
  limitFault,
  type NetworkNamespace,
  type RootPlace,
  replaceOwnLines,
  resolverLines,
  type View,
  writeHostNames,
} from "#libs/linux";
import { AIR_MTU } from "#libs/radio";
import type { LimitName, Limits } from "#libs/units";
import { namedHosts } from "../following.js";
import { type ImageSource, KERNEL_IMAGE } from "../images/image-library.js";
import { type Backend, type LinkView, type ListenRequest, linkAddress, OUT_INTERFACE, quotaOf } from "./backend.js";
import { GuestAgent } from "./guest-agent.js";
import { GuestLink } from "./guest-link.js";
import { AGENT_NETWORK, AGENT_PORT, GUEST_SCRIPTS, HYPERVISOR } from "./vm-scripts.js";

const MIB = 2 ** 20;
/** What QEMU needs beside the guest's memory. */
const HYPERVISOR_LIMITS = { memoryBytes: 320 * MIB, processes: 256 };
const MAX_CORES = 8;
/** Enough for software emulation on a tenth of a core. */
const BOOT_MS = 300_000;
const PROBE_MS = 500;
/** A TAP device's largest. The container's bridge passes on whatever the guest sends, so that the link can refuse it. */
const BRIDGE_MTU = 65521;

/** A slice that is a QEMU virtual machine. QEMU runs in the slice's container, as confined as any slice. */
export class VmBackend implements Backend {
  readonly smallest: Limits = { cpuPercent: 10, memoryBytes: 192 * MIB, processes: 32, diskBytes: 16 * MIB };
  /** By the container's namespace, which is new at each start. */
  private readonly boots = new WeakMap<NetworkNamespace, Promise<void>>();
  private readonly links = new WeakMap<NetworkNamespace, GuestLink>();
  private readonly answering = new WeakSet<NetworkNamespace>();

  constructor(
    private readonly containers: Containers,
    private readonly images: ImageSource,
  ) {}

  fault(): string | undefined {
    if (process.arch !== "x64") return "virtual machines need an x86-64 host; use the backend container";
    const noKernel = 'no kernel is installed for virtual machines; an administrator runs "airslice image kernel"';
    return featureFault(FEATURES["virtual machines"]) ?? (this.images.has(KERNEL_IMAGE) ? undefined : noKernel);
  }

  /** The others are the size of the machine, or are kept by its own kernel. */
  limitFault(name: LimitName): string | undefined {
    return name === "cpuPercent" ? limitFault(name) : undefined;
  }

  async start(slice: SliceRecord): Promise<NetworkNamespace> {
    const fault = this.fault();
    if (fault) throw new Error(fault);
    const disk = this.disk(slice);
    await this.containers.makeStorage(disk.folder);
    await disk.createIfMissing(quotaOf(slice).diskBytes);
    return this.containers.start(slice.id, slice.name, slice.dataIp, {
      limits: containerLimits(slice),
      bareStorage: true,
      devices: ["/dev/net/tun", ...(hasKvm() ? ["/dev/kvm"] : [])],
      furnish: (root, place) => this.furnish(slice, root, place),
      init: ["sh", "-c", HYPERVISOR, "sh", ...qemuCommand(slice, basename(disk.file))],
    });
  }

  async connect(_slice: SliceRecord, network: NetworkNamespace): Promise<void> {
    // QEMU starts once tap0 has its bridge.
    const bridges = [1, 0].flatMap((number) => [
      `link add br${number} type bridge mcast_snooping 0`,
      `link set br${number} arp off up`,
      `tuntap add tap${number} mode tap`,
      `link set tap${number} mtu ${BRIDGE_MTU} master br${number} up`,
    ]);
    await network.ip(
      ...(network.interfaces().includes("br0") ? [] : bridges),
      `link set eth0 mtu ${BRIDGE_MTU} master br0 up`,
    );
  }

  watchLink({ dataIp }: SliceRecord, network: NetworkNamespace, changed: () => void): LinkView {
    const link = new GuestLink(new GuestAgent(network), dataIp, changed);
    this.links.set(network, link);
    return link;
  }

  async booted(slice: SliceRecord): Promise<void> {
    const network = this.containers.network(slice.id);
    if (!network) throw this.ended(slice);
    const boot = this.boots.get(network) ?? this.awaitAgent(slice, network);
    this.boots.set(network, boot);
    await boot;
  }

  isBooted(slice: SliceRecord): boolean {
    const network = this.containers.network(slice.id);
    return network !== undefined && this.answering.has(network);
  }

  async adjust(slice: SliceRecord): Promise<boolean> {
    const command = readFileSync(`/proc/${this.containers.network(slice.id)?.holder.pid}/cmdline`, "utf8").split("\0");
    if (!command.includes(memorySize(slice)) || this.disk(slice).bytes !== quotaOf(slice).diskBytes) return false;
    await this.containers.limit(slice.id, containerLimits(slice));
    if (this.isBooted(slice)) await this.agent(slice).ask(["limit", `${quotaOf(slice).processes}`]);
    return true;
  }

  async use(slice: SliceRecord): Promise<sliceApi.SliceUse> {
    if (!this.isBooted(slice)) return {};
    const answer = (await this.agent(slice).ask(["use"])).split(" ");
    const [totalKib = 0, availableKib = 0, processes = 0, freeBlocks = 0, blockBytes = 0] = answer.map(
      (word) => Number(word) >>> 0,
    );
    return {
      memoryBytes: 1024 * Math.max(0, totalKib - availableKib),
      processes,
      diskBytes: Math.max(0, this.disk(slice).bytes - freeBlocks * blockBytes),
    };
  }

  async *exec(slice: SliceRecord, command: ContainerCommand): AsyncGenerator<CommandOutput> {
    await this.booted(slice);
    const network = this.containers.network(slice.id);
    try {
      yield* this.agent(slice).exec(command);
    } finally {
      if (network) this.links.get(network)?.refresh();
    }
  }

  setHosts(slice: SliceRecord, network: NetworkNamespace): Promise<void> {
    return editInGuest(network, "/etc/hosts", hostLines(namedHosts(slice)));
  }

  async setRouteOut(_slice: SliceRecord, network: NetworkNamespace, isOpen: boolean): Promise<void> {
    if (isOpen) await network.ip(`link set ${OUT_INTERFACE} master br1 up`);
    await new GuestAgent(network).ask(["route", isOpen ? "open" : "closed"]);
    await editInGuest(network, "/etc/resolv.conf", resolverLines(isOpen ? ROUTE_OUT.gatewayIp : undefined));
  }

  dial(network: NetworkNamespace, ips: readonly string[], port: number, signal: AbortSignal): Promise<Duplex> {
    return new GuestAgent(network).dial(ips, port, signal);
  }

  listen(network: NetworkNamespace, request: ListenRequest): Promise<number> {
    return new GuestAgent(network).listen(request);
  }

  private async awaitAgent(slice: SliceRecord, network: NetworkNamespace): Promise<void> {
    const deadline = performance.now() + BOOT_MS;
    const agent = new GuestAgent(network);
    // A slow guest gets longer for each answer.
    for (let withinMs = PROBE_MS; (await agent.ask(["hello"], withinMs).catch(() => "")) !== "ready"; withinMs += 20) {
      if (this.containers.network(slice.id) !== network) throw this.ended(slice);
      if (performance.now() > deadline) throw new Error(`its virtual machine did not boot within ${BOOT_MS / 1000} s`);
      await sleep(50);
    }
    this.answering.add(network);
  }

  private ended(slice: SliceRecord): Error {
    const said = (readIfPresent(join(this.disk(slice).folder, "console.log")) ?? "").split("\n");
    const words = said.find((line) => /^(qemu|mount|modprobe|\/init)/.test(line))?.replace(/[^ -~]/g, "");
    return new Error(`its virtual machine ended${words ? `: ${words.slice(0, 200)}` : ""}`);
  }

  /** The container shows QEMU the kernel, the guest's scripts, and the image to share with the guest. */
  private furnish(slice: SliceRecord, root: string, place: RootPlace): View {
    const scripts = join(root, "scripts");
    for (const folder of [scripts, join(root, "kernel"), join(root, "image")]) {
      mkdirSync(folder);
      chmodSync(folder, 0o755);
    }
    const image = this.images.files(slice.image);
    // The guest sees the host's programs as nobody's, so one like mount would give up root's rights.
    const setuid = image?.isRoot ? "suid" : "nosuid";
    const settings = `address=${linkAddress(slice)} setuid=${setuid} mtu=${AIR_MTU} processes=${quotaOf(slice).processes}\n`;
    for (const [name, content] of Object.entries({ ...GUEST_SCRIPTS, settings })) {
      writeFileSync(join(scripts, name), content);
      chmodSync(join(scripts, name), 0o755);
    }
    writeHostNames(scripts, slice.name, slice.dataIp);

    const base = image?.isRoot ? { binds: [], hiddenPaths: [] } : layOutHostImage(root, "/image", place);
    const own = [
      { files: this.images.files(KERNEL_IMAGE), destination: "/kernel" },
      { files: image, destination: image?.isRoot ? "/image" : "/image/root" },
    ].flatMap(({ files, destination }) => (files ? { source: files.folder, destination } : []));
    return { ...base, binds: [...base.binds, ...own] };
  }

  private agent(slice: SliceRecord): GuestAgent {
    const network = this.containers.network(slice.id);
    if (!network) throw this.ended(slice);
    return new GuestAgent(network);
  }

  private disk(slice: SliceRecord): Disk {
    return new Disk(this.containers.storage(slice.id));
  }
}

function editInGuest(network: NetworkNamespace, file: string, lines: readonly string[]): Promise<void> {
  return replaceOwnLines((command) => new GuestAgent(network).exec(command), file, lines);
}

function containerLimits(slice: SliceRecord): Limits {
  const { cpuPercent, memoryBytes } = quotaOf(slice);
  return {
    cpuPercent,
    memoryBytes: limitFault("memoryBytes") ? 0 : memoryBytes + HYPERVISOR_LIMITS.memoryBytes,
    processes: limitFault("processes") ? 0 : HYPERVISOR_LIMITS.processes,
    diskBytes: 0,
  };
}

function memorySize(slice: SliceRecord): string {
  return `${quotaOf(slice).memoryBytes / MIB}M`;
}

function qemuCommand(slice: SliceRecord, diskName: string): string[] {
  const share = (tag: string, path: string): string =>
    `-virtfs local,mount_tag=${tag},path=${path},security_model=none,readonly=on,multidevs=remap`;
  const options = [
    // With several emulated cores, a guest of QEMU 7.2 can lock up.
    hasKvm()
      ? `-accel kvm -cpu host -smp ${Math.min(MAX_CORES, availableParallelism())}`
      : "-accel tcg,tb-size=64 -cpu Nehalem",
    `-m ${memorySize(slice)}`,
    "-nodefaults -no-user-config -no-reboot -display none -serial file:/dev/stdout",
    "-sandbox on,obsolete=deny,elevateprivileges=deny,spawn=deny",
    "-kernel /kernel/vmlinuz -initrd /run/initrd.cpio -device virtio-rng-pci",
    `-drive file=/root/${diskName},format=raw,if=virtio,discard=unmap`,
    `-netdev tap,id=link,ifname=tap0,script=no,downscript=no -device virtio-net-pci,netdev=link,mac=${slice.mac},romfile=`,
    `-netdev user,id=agent,restrict=on,ipv6=off,net=${AGENT_NETWORK}.0/24,hostfwd=tcp:127.0.0.1:${AGENT_PORT}-:${AGENT_PORT}`,
    "-device virtio-net-pci,netdev=agent,romfile=",
    "-netdev tap,id=out,ifname=tap1,script=no,downscript=no -device virtio-net-pci,netdev=out,romfile=",
    share("image", "/image"),
    share("modules", "/kernel/lib/modules"),
  ];
  const kernelOptions = "console=ttyS0 loglevel=0 panic=-1 ipv6.disable_ipv6=1 cryptomgr.notests no_timer_check";
  // An emulated processor does not speculate, and the defence against Meltdown makes its system calls seven times slower.
  const append = hasKvm() ? kernelOptions : `${kernelOptions} nopti`;
  return ["qemu-system-x86_64", ...options.join(" ").split(" "), "-append", append];
}
