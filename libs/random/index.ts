/** Uniform in [0, 1). */
export type Random = () => number;

/** The same names give the same numbers on every machine. It is SplitMix32, seeded by the names' FNV-1a hash. */
export function seededRandom(...names: readonly (string | number)[]): Random {
  let state = 0x811c9dc5;
  for (const character of names.join("\0")) state = Math.imul(state ^ character.charCodeAt(0), 0x01000193);
  return () => {
    state = (state + 0x9e3779b9) | 0;
    let mixed = Math.imul(state ^ (state >>> 16), 0x21f0aaad);
    mixed = Math.imul(mixed ^ (mixed >>> 15), 0x735a2d97);
    return ((mixed ^ (mixed >>> 15)) >>> 0) / 2 ** 32;
  };
}
