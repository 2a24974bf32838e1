import { spawn } from "node:child_process";
import { once } from "node:events";
import { text } from "node:stream/consumers";
import { expect, onTestFinished, test } from "vitest";
import { connectIn, connectInTurn } from "#libs/linux";
import { newMachine } from "./support/lan.js";

const PORT = 7000;

/** An echo server with a backlog of 1, as QEMU's has. It accepts nothing until it is told to. */
async function crampedServer() {
  const machine = await newMachine();
  const script = `$| = 1; $s = IO::Socket::INET->new(LocalPort => ${PORT}, Listen => 1) or die; print "listening"; <STDIN>;
    while ($c = $s->accept) { print { $c } readline $c; close $c; select undef, undef, undef, 0.005 }`;
  const server = spawn("nsenter", [`--net=/proc/${machine.holder.pid}/ns/net`, "perl", "-MIO::Socket", "-e", script]);
  onTestFinished(() => void server.kill());
  await once(server.stdout, "data");
  return { machine, start: () => server.stdin.end() };
}

test("a burst of connections to a server with a backlog of 1 loses none", async () => {
  const { machine, start } = await crampedServer();
  const names = Array.from({ length: 40 }, (_, index) => `connection ${index}`);
  const echoes = names.map(async (name) => {
    const socket = await connectInTurn(machine, PORT);
    // A second segment is what a SYN cookie does not survive.
    socket.write("request\n");
    return text(socket.end(name));
  });
  start();
  expect(await Promise.all(echoes)).toEqual(names.map((name) => `request\n${name}`));
});

test("a connection that waits for room, or for its turn, can be given up, and holds up no other", async () => {
  const { machine, start } = await crampedServer();
  // Linux lets one more wait than the backlog.
  const waiting = [await connectInTurn(machine, PORT), await connectInTurn(machine, PORT)];
  const [first, second] = [new AbortController(), new AbortController()];
  const [forRoom, forTurn] = [first, second].map(({ signal }) => connectInTurn(machine, PORT, signal));
  const last = connectInTurn(machine, PORT);
  second.abort(new Error("no turn"));
  await expect(forTurn).rejects.toThrow("no turn");
  await expect(connectIn(machine, "127.0.0.1", PORT, AbortSignal.timeout(20))).rejects.toThrow("no answer");
  first.abort(new Error("no room"));
  await expect(forRoom).rejects.toThrow("no room");

  start();
  expect(await Promise.all(waiting.map((socket) => text(socket.end("early"))))).toEqual(["early", "early"]);
  expect(await text((await last).end("last"))).toBe("last");
});

test("a port on which nothing listens refuses at once", async () => {
  await expect(connectInTurn(await newMachine(), PORT)).rejects.toThrow(`127.0.0.1:${PORT}: ECONNREFUSED`);
});
