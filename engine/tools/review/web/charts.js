// Axes, and the graphs of win rate and lead. Charts are drawn in pixels, so their text never scales.

const CHART_MARGIN = { left: 48, right: 12, top: 8, bottom: 20 };
const PIXELS_PER_TICK = 56;
const LEAD_STEP = 5;
const LEAST_SHARE = 0.25; // of the winner's half of the lead graph, for the loser's

/** The least of 1, 2, 5, 10, 20, … that is not below the value. */
function roundUp(value) {
  const power = 10 ** Math.floor(Math.log10(Math.max(value, 1)));
  return [1, 2, 5, 10].map((digit) => digit * power).find((step) => step >= value);
}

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
    const area = (limit) => this.path([...points.map(([x, y]) => [x, limit(y, even)]), ...ends]);
    return [
      svg("path", { d: area(Math.max), class: "area black" }),
      svg("path", { d: area(Math.min), class: "area white" }),
      svg("path", { d: this.path(points), class: "curve" }),
    ];
  }

  dot(x, y, className) {
    return svg("circle", { cx: this.x(x), cy: this.y(y), r: 4, class: `dot ${className}` });
  }

  cursor(x, y) {
    const d = `M${this.x(x)},${this.top}V${this.bottom}`;
    return [svg("path", { d, class: "cursor" }), this.dot(x, y, "here")];
  }
}

/** One figure of each position, by move. Pressing or dragging on it goes to a move. */
class Graph {
  constructor(element, viewer, figure, scale) {
    Object.assign(this, { element, viewer, figure, scale });
    element.addEventListener("click", (event) => this.follow(event));
    // A comment may push the graph from under the pointer.
    element.addEventListener("pointerdown", (event) => element.setPointerCapture(event.pointerId));
    element.addEventListener("pointermove", (event) => event.buttons && this.follow(event));
  }

  follow(event) {
    this.viewer.goTo(Math.round(this.axes.valueUnder(event)));
  }

  draw() {
    const { game, number, lastNumber, biggest } = this.viewer;
    const values = game.positions.map((position) => position[this.figure]);
    const levels = this.scale(values);
    const [low, even, high] = levels.map(([value]) => value);
    const axes = (this.axes = new Axes(this.element, [0, Math.max(lastNumber, 1)], [low, high]));
    fill(
      this.element,
      axes.draw(levels),
      axes.curve([...values.entries()], even),
      biggest.map((move) => axes.dot(move, values[move], game.positions[move].loss.grade)),
      axes.cursor(number, values[number]),
    );
  }
}

// A scale is three levels with their labels: the lowest, the even one and the highest.

function chanceScale() {
  return [[0, "White"], [EVEN, "50%"], [100, "Black"]];
}

function leadScale(leads) {
  const least = Math.max(LEAD_STEP, LEAST_SHARE * Math.max(...leads.map(Math.abs)));
  const [white, black] = [-Math.min(...leads), Math.max(...leads)].map(
    (largest) => LEAD_STEP * Math.ceil(Math.max(largest, least) / LEAD_STEP),
  );
  return [[-white, `W+${white}`], [0, "0"], [black, `B+${black}`]];
}
