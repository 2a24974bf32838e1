// Usage: outside-server.mjs NAME=IP ADDRESS:PORT...
// Answers HTTP with the address that was asked, or else a file of the folder FILES; and on port 53, DNS for that name.
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { readFile } from "node:fs/promises";
import { createServer } from "node:http";
import { basename, join } from "node:path";

const [record, ...addresses] = process.argv.slice(2);
const [name, ip] = record.split("=");

function answer(query) {
  const question = query.subarray(12, query.indexOf(0, 12) + 5);
  const isKnown = question
    .toString("latin1", 1)
    .replace(/[^\w-]+/g, ".")
    .startsWith(`${name}.`);
  const hasAnswer = isKnown && question.readUInt16BE(question.length - 4) === 1;
  const header = [query[0], query[1], 0x81, isKnown ? 0x80 : 0x83, 0, 1, 0, Number(hasAnswer), 0, 0, 0, 0];
  const found = hasAnswer ? [0xc0, 12, 0, 1, 0, 1, 0, 0, 0, 1, 0, 4, ...ip.split(".").map(Number)] : [];
  return Buffer.concat([Buffer.from(header), question, Buffer.from(found)]);
}

const serve = (address) => (request, response) =>
  request.url === "/"
    ? response.end(address)
    : readFile(join(process.env.FILES, basename(request.url))).then(
        (content) => response.end(content),
        () => response.writeHead(404).end(),
      );

for (const address of addresses) {
  const [host, port] = address.split(":");
  if (port === "53") {
    const socket = createSocket("udp4", (query, from) => socket.send(answer(query), from.port, from.address));
    await once(socket.bind(53, host), "listening");
  } else await once(createServer(serve(address)).listen(Number(port), host), "listening");
}
console.log("ready");
process.stdin.resume().on("end", () => process.exit());
