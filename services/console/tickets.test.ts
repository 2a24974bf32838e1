import { expect, test } from "vitest";
import { TICKET_LIFE_MS, Tickets } from "./tickets.js";

test("a ticket works once, and not after its time", () => {
  let nowMs = 0;
  const tickets = new Tickets({ nowMs: () => nowMs });
  const [first, second] = [tickets.issue("ada", "one"), tickets.issue("ada", "two")];
  nowMs = TICKET_LIFE_MS - 1;
  expect([tickets.redeem(first), tickets.redeem(first)]).toEqual(["one", undefined]);
  nowMs++;
  expect(tickets.redeem(second)).toBeUndefined();
});

test("a user who asks for many tickets loses their own oldest, and nobody else's", () => {
  const tickets = new Tickets({ nowMs: () => 0 });
  const others = tickets.issue("bob", "bob's");
  const own = Array.from({ length: 30 }, () => tickets.issue("ada", "ada's"));
  expect(own.map((ticket) => tickets.redeem(ticket))).toEqual([...Array(10), ...Array(20).fill("ada's")]);
  expect(tickets.redeem(others)).toBe("bob's");
});
