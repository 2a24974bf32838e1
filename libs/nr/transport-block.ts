// Transport block sizes: 3GPP TS 38.214, 5.1.3.2.

export interface Allocation {
  readonly prbs: number;
  /** The resource elements of each resource block that carry data. */
  readonly elements: number;
  readonly bitsPerSymbol: number;
  readonly rateX1024: number;
  readonly layers: number;
  /** Under 1 only for paging and random access. */
  readonly scaling?: number;
}

const MAX_ELEMENTS = 156;
const CRC_BITS = 24;
const LARGEST_SMALL_BLOCK = 3824;

function steps(first: number, last: number, step: number): number[] {
  return Array.from({ length: (last - first) / step + 1 }, (_, index) => first + index * step);
}

/** Table 5.1.3.2-1. */
const SMALL_BLOCKS: readonly number[] = [
  ...steps(24, 192, 8),
  ...steps(208, 384, 16),
  ...steps(408, 576, 24),
  ...steps(608, 768, 32),
  ...[
    808, 848, 888, 928, 984, 1032, 1064, 1128, 1160, 1192, 1224, 1256, 1288, 1320, 1352, 1416, 1480, 1544, 1608, 1672,
    1736, 1800, 1864, 1928, 2024, 2088, 2152, 2216, 2280, 2408, 2472, 2536, 2600, 2664, 2728, 2792, 2856, 2976, 3104,
    3240, 3368, 3496, 3624, 3752, 3824,
  ],
];

function floorLog2(value: number): number {
  return 31 - Math.clz32(value);
}

export function transportBlockBits({
  prbs,
  elements,
  bitsPerSymbol,
  rateX1024,
  layers,
  scaling = 1,
}: Allocation): number {
  const product = (Math.min(MAX_ELEMENTS, elements) * prbs * bitsPerSymbol * layers * scaling * rateX1024) / 1024;
  // The steps below turn at whole numbers, which a product of decimals may miss by a rounding error.
  const bits = Math.round(product * 1e6) / 1e6;
  if (bits <= LARGEST_SMALL_BLOCK) {
    const step = 2 ** Math.max(3, floorLog2(bits) - 6);
    const quantised = step * Math.floor(bits / step);
    return SMALL_BLOCKS.find((size) => size >= quantised) ?? LARGEST_SMALL_BLOCK;
  }
  const step = 2 ** (floorLog2(bits - CRC_BITS) - 5);
  const quantised = Math.max(3840, step * Math.round((bits - CRC_BITS) / step));
  const codeBlockBits = rateX1024 <= 256 ? 3816 : quantised > 8424 ? 8424 : Number.POSITIVE_INFINITY;
  const codeBlocks = Math.max(1, Math.ceil((quantised + CRC_BITS) / codeBlockBits));
  return 8 * codeBlocks * Math.ceil((quantised + CRC_BITS) / (8 * codeBlocks)) - CRC_BITS;
}
