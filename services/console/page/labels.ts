/** A rectangle on the screen, by its middle. */
export interface Box {
  readonly x: number;
  readonly y: number;
  readonly width: number;
  readonly height: number;
}

/** A label, and the dot that it names. */
export interface Wish {
  readonly dot: Box;
  readonly width: number;
  readonly height: number;
  /** It would rather be below its dot than above. */
  readonly isBelow: boolean;
}

export interface Placed extends Box {
  /** It is too far from its dot to do without a line. */
  readonly needsLeader: boolean;
}

const GAP_PX = 2;
const RING_PX = 14;
const RINGS = 7;
/** In turns from straight up, the best first. */
const BEARINGS = [0, 0.5, 0.25, 0.75, 0.125, 0.875, 0.375, 0.625, 0.06, 0.94, 0.44, 0.56, 0.19, 0.81, 0.31, 0.69];

/** Gives each label the nearest place that hides no dot, obstacle or other label. One that finds none is undefined. */
export function placeLabels(
  wishes: readonly Wish[],
  obstacles: readonly Box[],
  area: { readonly width: number; readonly height: number },
): (Placed | undefined)[] {
  const dots = wishes.map(({ dot }) => dot);
  const taken = [...obstacles, ...dots];
  const isInside = ({ x, y, width, height }: Box): boolean =>
    x >= width / 2 && x <= area.width - width / 2 && y >= height / 2 && y <= area.height - height / 2;
  return wishes.map((wish) => {
    if (!isInside({ ...wish.dot, width: 0, height: 0 })) return undefined;
    for (const place of placesFor(wish)) {
      if (!isInside(place) || taken.some((other) => overlap(place, other))) continue;
      taken.push(place);
      // Beside another dot too, it could be taken for that one's.
      const wider = { ...place, width: place.width + RING_PX, height: place.height + RING_PX };
      return {
        ...place,
        needsLeader: place.needsLeader || dots.some((dot) => dot !== wish.dot && overlap(wider, dot)),
      };
    }
    return undefined;
  });
}

function* placesFor({ dot, width, height, isBelow }: Wish): Generator<Placed> {
  for (let ring = 0; ring < RINGS; ring++) {
    for (const bearing of BEARINGS) {
      const [right, up] = [Math.sin(2 * Math.PI * bearing), Math.cos(2 * Math.PI * bearing)];
      // Onto a square, so that the corners clear the dot too.
      const stretch = 1 / Math.max(Math.abs(right), Math.abs(up));
      const x = dot.x + stretch * right * ((dot.width + width) / 2 + GAP_PX + ring * RING_PX);
      const y = dot.y + (isBelow ? 1 : -1) * stretch * up * ((dot.height + height) / 2 + GAP_PX + ring * RING_PX);
      yield { x, y, width, height, needsLeader: ring > 0 };
    }
  }
}

function overlap(a: Box, b: Box): boolean {
  return Math.abs(a.x - b.x) < (a.width + b.width) / 2 && Math.abs(a.y - b.y) < (a.height + b.height) / 2;
}
