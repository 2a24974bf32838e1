import { existsSync, mkdirSync, mkdtempSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import * as z from "zod/mini";
import type { Home } from "#libs/home";
import { run, tryLock } from "#libs/linux";
import { causeOf } from "#libs/rpc";
import { type Bus, FORMAT_VERSION } from "#libs/service-kit";
import { claimHome, isHome } from "../home-setup.js";
import { Records } from "../store/buckets.js";
import { checkStore } from "../store/check.js";
import { withBus } from "../store/home-bus.js";
import { damageReport, inspectStore } from "../store/inspection.js";
import { isClusterMember } from "../store/jetstream-index.js";
import { withPrivateNats } from "../store/private-nats.js";
import { readPending, writePending } from "../store/reload.js";
import { dumpRecords } from "./records.js";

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
      ...[home.natsFolder, home.recordCopyFolder, home.setAsideFolder, home.restoredRecordsFile].map(
        (path) => `--exclude=state/${basename(path)}`,
      ),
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
    const pending = { records: manifest.records, replaced: [] };
    await writePending(join(staging, "state", basename(home.restoredRecordsFile)), pending);
    for (const name of ["admin.token", "state"])
      if (existsSync(join(staging, name))) renameSync(join(staging, name), home.path(name));
    return { file, records: count(manifest.records) };
  } finally {
    rmSync(staging, { recursive: true, force: true });
  }
}

function recordsWhileUp(home: Home): Promise<Records> {
  return withBus(home, home.requireTestbed(), (bus) => soundRecords(home, bus));
}

async function recordsWhileDown(home: Home): Promise<Records> {
  const pending = readPending(home);
  const hasStore = existsSync(home.natsFolder);
  if (pending && !hasStore) return pending.records;
  if (isClusterMember(home) || (home.isSiteHost && !hasStore))
    throw new Error("this home does not hold the records by itself; save it while the site is up");
  return withPrivateNats(home, async (bus) => {
    if (pending) await (await checkStore(home, bus)).save();
    return soundRecords(home, bus);
  });
}

/** A backup of a damaged store would look whole, and might replace a good one. */
async function soundRecords(home: Home, bus: Bus): Promise<Records> {
  const damage = damageReport(await inspectStore(home, bus));
  if (damage) throw new Error(damage);
  return dumpRecords(bus);
}

function count(records: Records): number {
  return Object.values(records).reduce((sum, entries) => sum + Object.keys(entries).length, 0);
}
