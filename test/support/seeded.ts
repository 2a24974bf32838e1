/** Returns a function that gives a repeatable whole number below its argument (xorshift32). */
export function seeded(seed: number) {
  let state = seed;
  return (below: number) => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return Math.floor(((state >>> 0) / 2 ** 32) * below);
  };
}

const EDGE_WORDS = [0, 1, 0x3fff, 0xffff, 0x40000000, 0x7fffffff, 0xffffffff];

/** Damages a copy in a few places, mostly near its start, where the lengths are. */
export function mutated(original: Buffer, random: (below: number) => number) {
  const bytes = Buffer.from(original);
  for (let changes = 1 + random(3); changes > 0; changes--) {
    const at = random(Math.min(bytes.length - 4, random(2) ? 48 : bytes.length));
    if (random(2)) bytes.writeUInt8(random(256), at);
    else bytes.writeUInt32LE(EDGE_WORDS[random(EDGE_WORDS.length)] ?? 0, at & ~1);
  }
  return random(5) === 0 ? bytes.subarray(0, random(bytes.length)) : bytes;
}

/** FUZZ_SEED and FUZZ_SCALE turn the quick run into another or a longer one. */
export const FUZZ = { seed: Number(process.env.FUZZ_SEED ?? 2400), scale: Number(process.env.FUZZ_SCALE ?? 1) };
