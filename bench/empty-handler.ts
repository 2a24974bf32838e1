import { Server, ServerCredentials, type sendUnaryData } from "@grpc/grpc-js";

// The baseline of the "calls" case: a process that answers one method with nothing, and tells its parent where.
const same = (bytes: Buffer): Buffer => bytes;
const nothing = Buffer.alloc(0);
const server = new Server();
server.register(
  "/bench.Empty/Call",
  (_: unknown, answer: sendUnaryData<Buffer>) => answer(null, nothing),
  same,
  same,
  "unary",
);
server.bindAsync("127.0.0.1:0", ServerCredentials.createInsecure(), (error, port) => {
  if (error) throw error;
  process.send?.(`127.0.0.1:${port}`);
});
process.once("disconnect", () => process.exit());
