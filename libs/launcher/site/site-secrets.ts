import { randomBytes } from "node:crypto";
import { chmodSync, existsSync } from "node:fs";
import { isIPv4 } from "node:net";
import { join } from "node:path";
import { hasProgram, run } from "#libs/linux";
import { TLS_SERVER_NAME } from "#libs/rpc";
import { writeBuiltInFirmware, writeWhole } from "../home-setup.js";
import { readSiteFile } from "./site-file.js";

const TOKEN_FILES = ["admin.token", "service.token", "nats.token", "metrics.token"] as const;
const CERTIFICATE_DAYS = 3650;

/** Makes the secrets that a site's folder lacks, and returns their names. It never replaces one. */
export async function furnishSite(folder: string): Promise<string[]> {
  const site = readSiteFile(folder);
  const path = (name: string): string => join(folder, name);
  const tls = ["ca.crt", "tls.crt", "tls.key"];
  const lacking = tls.filter((name) => !existsSync(path(name)));
  const needsCertificate = !site.insecure && lacking.length > 0;
  if (needsCertificate && lacking.length < tls.length)
    throw new Error(`${folder} lacks ${lacking.join(" and ")}; give all of ${tls.join(", ")}, or none`);
  if (needsCertificate && !hasProgram("openssl"))
    throw new Error("making a certificate needs openssl; install it, or put your own in the folder");

  const made: string[] = TOKEN_FILES.filter((name) => !existsSync(path(name)));
  for (const name of made) writeWhole(path(name), `${randomBytes(32).toString("hex")}\n`);
  if (needsCertificate) {
    const names = new Set([
      TLS_SERVER_NAME,
      "localhost",
      "127.0.0.1",
      ...Object.values(site.hosts).map(({ address }) => address),
    ]);
    const alternatives = [...names].map((name) => `${isIPv4(name) ? "IP" : "DNS"}:${name}`).join(",");
    const key = await run(["openssl", "genpkey", "-algorithm", "EC", "-pkeyopt", "ec_paramgen_curve:P-256"]);
    writeWhole(path("tls.key"), key);
    const subject = ["-subj", `/CN=${TLS_SERVER_NAME}`, "-addext", `subjectAltName=${alternatives}`];
    const certificate = await run([
      "openssl",
      "req",
      "-x509",
      "-key",
      path("tls.key"),
      "-days",
      `${CERTIFICATE_DAYS}`,
      ...subject,
    ]);
    for (const name of ["tls.crt", "ca.crt"]) writeWhole(path(name), certificate);
    for (const name of ["tls.crt", "ca.crt"]) chmodSync(path(name), 0o644);
    made.push(...tls);
  }
  return [...made, ...writeBuiltInFirmware(folder)];
}
