/** A module of the user's own, whose exports travel by reference. */
export class Point {
  constructor(x, y) {
    this.x = x;
    this.y = y;
  }

  norm() {
    return Math.hypot(this.x, this.y);
  }
}

export class OutOfBounds extends RangeError {
  constructor(index, options) {
    super(`index ${index}`, options);
    this.index = index;
  }
}

let calls = 0;

/** Each place has its own count. */
export const countCall = () => ++calls;
