import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { readSiteFile } from "./site-file.js";

const ALL =
  "nats, switch, slice-manager, radio-manager, datapath-controller, bsfb-feedback, device-agent, radio-emulator";
const ONE = `hosts:\n  a: { address: 10.0.0.1, parts: [${ALL}] }\n`;

function read(content: string | Buffer) {
  const folder = mkdtempSync(join(tmpdir(), "airslice-test-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  writeFileSync(join(folder, "site.yaml"), content);
  return readSiteFile(folder);
}

test("TLS is on unless waived, however the file was saved", () => {
  expect(read(Buffer.from(`\ufeff${ONE.replaceAll("\n", "\r\n")}`, "utf16le"))).toEqual(read(ONE));
  expect([read(ONE).insecure, read(`${ONE}insecure: true`).insecure]).toEqual([false, true]);
});

test.for([
  [`${ONE}tls: false`, 'Unrecognized key: "tls"'],
  [ONE.replace("switch, ", ""), "no host runs switch"],
  [ONE.replace("10.0.0.1", "10.0.0.1:80"), "hosts.a.address"],
  [`${ONE}  b: { address: 10.0.0.2, parts: [nats] }`, "needs a majority"],
  [`${ONE}  b: { address: second, parts: [radio-manager] }`, "IPv4 addresses"],
  [`${ONE}  b: { address: 10.0.0.2, parts: [slice-manager] }`, "host b needs a switch"],
  [`${ONE}  b: { address: 10.0.0.2, parts: [switch] }`, "nothing uses the switch of host b"],
  [`${ONE}  b: { address: 10.0.0.2, parts: [switch, datapath-controller] }`, "a site has one"],
  [`${ONE}  b: [`, "line 3"],
])("%j is refused", ([content = "", cause]) => {
  expect(() => read(content)).toThrow(cause);
});
