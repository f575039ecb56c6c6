// The axes of every chart. Charts are drawn in pixels, so their text never scales.

const CHART_MARGIN = { left: 48, right: 12, top: 8, bottom: 20 };
const PIXELS_PER_TICK = 56;

/** The least of 1, 2, 5, 10, 20, … that is not below the value. */
function roundUp(value) {
  const power = 10 ** Math.floor(Math.log10(Math.max(value, 1)));
  return [1, 2, 5, 10].map((digit) => digit * power).find((step) => step >= value);
}

/** The points of a curve, and between them those at which it crosses a level. */
function withCrossings(points, level) {
  return points.flatMap(([x, y], index) => {
    const [lastX, lastY] = points[index - 1] ?? [x, y];
    if ((lastY - level) * (y - level) >= 0) return [[x, y]];
    return [[lastX + ((x - lastX) * (level - lastY)) / (y - lastY), level], [x, y]];
  });
}

/** Turns values into the pixels of an SVG element, and back. */
class Axes {
  constructor(element, [fromX, toX], [fromY, toY]) {
    const { width, height } = element.getBoundingClientRect();
    [this.left, this.right] = [CHART_MARGIN.left, width - CHART_MARGIN.right];
    [this.top, this.bottom] = [CHART_MARGIN.top, height - CHART_MARGIN.bottom];
    [this.fromX, this.toX] = [fromX, toX];
    this.pixelsPerX = (this.right - this.left) / (toX - fromX);
    this.x = (value) => this.left + (value - fromX) * this.pixelsPerX;
    this.y = (value) => this.bottom - ((value - fromY) / (toY - fromY)) * (this.bottom - this.top);
  }

  valueUnder({ clientX, currentTarget }) {
    const pixel = clientX - currentTarget.getBoundingClientRect().left;
    return clamp(this.fromX + (pixel - this.left) / this.pixelsPerX, this.fromX, this.toX);
  }

  /** Of the pairs in `points`, the one nearest to a press, if any is within its reach. */
  pointUnder({ clientX, clientY, currentTarget }, points, reach) {
    const box = currentTarget.getBoundingClientRect();
    const distance = ([x, y]) => Math.hypot(box.left + this.x(x) - clientX, box.top + this.y(y) - clientY);
    const near = points.filter((point) => distance(point) <= reach);
    return near.sort((one, other) => distance(one) - distance(other))[0];
  }

  /** `levels` are pairs of a value and its label. */
  draw(levels) {
    const { left, right, top, bottom } = this;
    const step = roundUp(PIXELS_PER_TICK / Math.max(this.pixelsPerX, Number.EPSILON));
    const first = Math.ceil(this.fromX / step);
    const ticks = range(Math.floor(this.toX / step) - first + 1).map((n) => (first + n) * step);
    return [
      svg("path", { d: `M${left},${top}H${right}V${bottom}H${left}Z`, class: "plot" }),
      levels.map(([value, text]) => [
        svg("path", { d: `M${left},${this.y(value)}H${right}`, class: "level" }),
        svg("text", { x: left - 6, y: this.y(value), class: "level-label" }, text),
      ]),
      ticks.map((tick) => svg("text", { x: this.x(tick), y: bottom + 14 }, String(tick))),
    ];
  }

  path(points) {
    return pathThrough(points.map(([x, y]) => [this.x(x), this.y(y)]));
  }

  /** A curve, shaded black where it is above `even` and white where it is below. */
  curve(points, even) {
    const ends = [points.at(-1), points[0]].map(([x]) => [x, even]);
    const outline = withCrossings(points, even);
    const area = (limit) => this.path([...outline.map(([x, y]) => [x, limit(y, even)]), ...ends]);
    return [
      svg("path", { d: area(Math.max), class: "area black" }),
      svg("path", { d: area(Math.min), class: "area white" }),
      svg("path", { d: this.path(points), class: "curve" }),
    ];
  }

  dot(x, y, className) {
    return svg("circle", { cx: this.x(x), cy: this.y(y), r: 4, class: `dot ${className}` });
  }

  cursor(x) {
    return svg("path", { d: `M${this.x(x)},${this.top}V${this.bottom}`, class: "cursor" });
  }

  /** A short stroke along the top. */
  tick(x, className) {
    return svg("path", { d: `M${this.x(x)},${this.top}v-5`, class: className });
  }
}
