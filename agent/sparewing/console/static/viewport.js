// Which part of the ground the map shows. Places are metres east and north of the first one seen.

const METRES_A_DEGREE = 111_195;
const SMALLEST_SPAN_M = 200;
const MARGIN = { x: 64, y: 34 };

export class Viewport {
  width = 0;
  height = 0;
  centre = [0, 0];
  pixelsAMetre = 1;
  /** The operator has moved the map, so it no longer follows the group. */
  moved = false;
  #origin = null;
  #bounds = null;

  metres([lat, lon]) {
    const [lat0, lon0] = (this.#origin ??= [lat, lon]);
    const east = ((lon - lon0 + 540) % 360) - 180;
    return [east * METRES_A_DEGREE * Math.cos((lat0 * Math.PI) / 180), (lat - lat0) * METRES_A_DEGREE];
  }

  pixel([east, north]) {
    return [
      this.width / 2 + (east - this.centre[0]) * this.pixelsAMetre,
      this.height / 2 - (north - this.centre[1]) * this.pixelsAMetre,
    ];
  }

  place(position) {
    return this.pixel(this.metres(position));
  }

  /** Shows all of `points`. The bounds only grow, so that the map holds still while UAVs circle. */
  follow(points) {
    if (this.moved || !points.length) return;
    let [west, south, east, north] = this.#bounds ?? [...points[0], ...points[0]];
    for (const [x, y] of points) {
      [west, south, east, north] = [
        Math.min(west, x),
        Math.min(south, y),
        Math.max(east, x),
        Math.max(north, y),
      ];
    }
    this.#bounds = [west, south, east, north];
    this.pixelsAMetre = Math.min(
      Math.max(1, this.width - 2 * MARGIN.x) / Math.max(east - west, SMALLEST_SPAN_M),
      Math.max(1, this.height - 2 * MARGIN.y) / Math.max(north - south, SMALLEST_SPAN_M),
    );
    this.centre = [(west + east) / 2, (south + north) / 2];
  }

  reset() {
    this.moved = false;
    this.#bounds = null;
  }

  pan(right, down) {
    this.moved = true;
    this.centre = [this.centre[0] - right / this.pixelsAMetre, this.centre[1] + down / this.pixelsAMetre];
  }

  /** Zooms about a pixel, which stays where it is. */
  zoom(factor, x = this.width / 2, y = this.height / 2) {
    const [right, down] = [x - this.width / 2, y - this.height / 2];
    this.pan(-right, -down);
    this.pixelsAMetre = Math.min(50, Math.max(1e-5, this.pixelsAMetre * factor));
    this.pan(right, down);
  }

  /** A round length of 50 to 125 pixels, for the grid and the scale. */
  get stepM() {
    const least = 50 / this.pixelsAMetre;
    const decade = 10 ** Math.floor(Math.log10(least));
    return [1, 2, 5, 10].map((digit) => digit * decade).find((step) => step >= least);
  }
}
