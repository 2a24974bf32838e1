/** First in, first out. An array's `shift` would move every item that stays. */
export class Ring<Item> {
  length = 0;
  /** Their number is a power of two. */
  private places: (Item | undefined)[] = [undefined];
  private start = 0;

  /** From the oldest. */
  at(index: number): Item | undefined {
    const { places } = this;
    return index >= 0 && index < this.length ? places[(this.start + index) & (places.length - 1)] : undefined;
  }

  push(item: Item): void {
    if (this.length === this.places.length) this.grow();
    const { places } = this;
    places[(this.start + this.length++) & (places.length - 1)] = item;
  }

  shift(): Item | undefined {
    if (this.length === 0) return undefined;
    const { places, start } = this;
    const item = places[start];
    places[start] = undefined;
    this.start = (start + 1) & (places.length - 1);
    this.length--;
    return item;
  }

  private grow(): void {
    const places: (Item | undefined)[] = [];
    for (let index = 0; index < 2 * this.length; index++) places.push(this.at(index));
    this.places = places;
    this.start = 0;
  }
}
