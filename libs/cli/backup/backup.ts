import { existsSync, mkdirSync, mkdtempSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { z } from "zod";
import type { Home } from "#libs/home";
import { isRootless, run, terminate, tryLock } from "#libs/linux";
import { causeOf } from "#libs/rpc";
import { FORMAT_VERSION } from "#libs/service-kit";
import { claimHome, isHome, writeWhole } from "../launcher/home-setup.js";
import { natsConfig } from "../launcher/plan.js";
import { freeAddress } from "../launcher/ports.js";
import { Supervisor } from "../launcher/supervisor.js";
import { sweep } from "../launcher/sweep.js";
import { withBus } from "./home-bus.js";
import { dumpRecords, loadRecords, Records } from "./records.js";

const MANIFEST = "airslice-backup.json";
const Manifest = z.object({ formatVersion: z.number(), made: z.string(), records: Records });
const TAR = ["tar", "--no-unquote", "--numeric-owner", "--sparse", "--xattrs", "--xattrs-include=*"];
const NO_TIME_LIMIT = { timeoutMs: 2 ** 31 - 1 };

export interface BackupSummary {
  readonly file: string;
  readonly records: number;
}

/** Writes the stored records, and the home's secrets, images and disks, to a new file. The testbed may be up or down. */
export async function backUp(home: Home, given: string): Promise<BackupSummary> {
  const file = resolve(given);
  if (!isHome(home)) throw new Error(`${home.root} holds no testbed; check AIRSLICE_HOME`);
  if (existsSync(file)) throw new Error(`${file} exists; name a new file`);
  if (!existsSync(dirname(file))) throw new Error(`there is no folder ${dirname(file)}; make it first`);
  if (file.startsWith(`${home.path("state")}/`))
    throw new Error("a backup cannot lie in the state that it saves; name another place");
  const lock = tryLock(home.lockFile);
  const staging = mkdtempSync(join(dirname(file), ".airslice-backup-"));
  try {
    const records = lock && !home.runningTestbed() ? await recordsWhileDown(home) : await recordsWhileUp(home);
    writeFileSync(
      join(staging, MANIFEST),
      JSON.stringify({ formatVersion: FORMAT_VERSION, made: new Date().toISOString(), records }),
    );
    const draft = join(staging, "draft");
    writeFileSync(draft, "", { mode: 0o600 });
    const own = ["home.json", "admin.token", "state"].filter((name) => existsSync(home.path(name)));
    const skipped = [
      "--anchored",
      "--exclude=state/nats",
      `--exclude=state/${basename(home.restoredRecordsFile)}`,
      "--warning=no-file-changed",
    ];
    await run(["sync"], NO_TIME_LIMIT);
    // GNU tar ends with 1 if a file changed while it was read, as the disk of a running slice does.
    const tar = [
      ...TAR,
      "--gzip",
      "--create",
      "--file",
      draft,
      ...skipped,
      "-C",
      staging,
      MANIFEST,
      "-C",
      home.root,
      ...own,
    ];
    await run(["sh", "-c", '"$@" || [ $? = 1 ]', "sh", ...tar], NO_TIME_LIMIT);
    renameSync(draft, file);
    return { file, records: count(records) };
  } finally {
    rmSync(staging, { recursive: true, force: true });
    lock?.release();
  }
}

/** Fills a home that has no state yet. The next `up` loads the records. */
export async function restore(home: Home, given: string): Promise<BackupSummary> {
  const file = resolve(given);
  if (!existsSync(file)) throw new Error(`there is no file ${file}; check the path`);
  if (existsSync(home.path("state")))
    throw new Error(
      `${home.root} has a testbed's state, which this would replace; point AIRSLICE_HOME at an empty folder`,
    );
  mkdirSync(home.root, { recursive: true, mode: 0o700 });
  const staging = mkdtempSync(home.path(".restoring-"));
  try {
    const manifest = await run(
      [...TAR, "--extract", "--preserve-permissions", "--file", file, "-C", staging],
      NO_TIME_LIMIT,
    )
      .then(() => Manifest.parse(JSON.parse(readFileSync(join(staging, MANIFEST), "utf8"))))
      .catch((cause) => {
        const why = causeOf(cause).startsWith("tar failed")
          ? causeOf(cause).slice(0, 200)
          : `it has no good ${MANIFEST}`;
        throw new Error(`${file} is not a whole airslice backup (${why}); use another copy`, { cause });
      });
    if (manifest.formatVersion > FORMAT_VERSION)
      throw new Error(
        `${file} has format ${manifest.formatVersion} and this airslice reads up to ${FORMAT_VERSION}; upgrade it`,
      );
    claimHome(home);
    renameSync(join(staging, MANIFEST), join(staging, "state", basename(home.restoredRecordsFile)));
    for (const name of ["admin.token", "state"])
      if (existsSync(join(staging, name))) renameSync(join(staging, name), home.path(name));
    return { file, records: count(manifest.records) };
  } finally {
    rmSync(staging, { recursive: true, force: true });
  }
}

/** Loads what `restore` left, before any service starts. If it is cut off, the next start does it again. */
export async function finishRestore(home: Home, testbed: Parameters<typeof withBus>[1]): Promise<void> {
  const records = pendingRecords(home);
  if (!records) return;
  await withBus(home, testbed, (bus) => loadRecords(bus, records));
  await run(["sync"], NO_TIME_LIMIT);
  rmSync(home.restoredRecordsFile);
}

function pendingRecords(home: Home): Records | undefined {
  const path = home.restoredRecordsFile;
  return existsSync(path) ? Manifest.parse(JSON.parse(readFileSync(path, "utf8"))).records : undefined;
}

function recordsWhileUp(home: Home): Promise<Records> {
  if (isRootless()) throw new Error('an ordinary user\'s testbed is saved while it is down; run "airslice down" first');
  return withBus(home, home.requireTestbed(), dumpRecords);
}

async function recordsWhileDown(home: Home): Promise<Records> {
  const pending = pendingRecords(home);
  if (pending) return pending;
  if (!existsSync(home.path("state", "nats")) || existsSync(home.path("state", "nats", "jetstream", "$SYS"))) {
    throw new Error("this home does not hold the records by itself; save it while the site is up");
  }
  await sweep(home);
  mkdirSync(home.processFolder, { recursive: true, mode: 0o700 });
  const [nats, config, supervisor] = [
    await freeAddress(new Set()),
    home.path("run", "nats.conf"),
    new Supervisor(home),
  ];
  writeWhole(config, JSON.stringify(natsConfig(home, nats)));
  const server = supervisor.start({ name: "nats-server", command: ["nats-server", "--config", config] });
  try {
    return await withBus(home, { nats }, dumpRecords);
  } finally {
    supervisor.stop();
    if (server) await terminate(server, 5000);
    await sweep(home);
  }
}

function count(records: Records): number {
  return Object.values(records).reduce((sum, entries) => sum + Object.keys(entries).length, 0);
}
