// The boards of Go and Hex: the empty surface, the stones, and what is drawn over them.

const CELL = 40; // from a point to its neighbour, in the drawing's units
const NEUTRAL_SHADE = 4; // ownership is a digit: 0 for White's, and twice this for Black's

// The outlines of a record's marks, around a point at the origin.
const OUTLINES = {
  triangle: "M0,-12L10.5,6.5H-10.5Z",
  square: "M-9,-9H9V9H-9Z",
  circle: "M-10,0a10,10 0 1 0 20,0a10,10 0 1 0 -20,0",
  cross: "M-8,-8L8,8M8,-8L-8,8",
};
const TERRITORIES = { "black-territory": BLACK, "white-territory": WHITE };
const LABEL_SIZES = [26, 26, 21, 16, 13]; // by the number of characters

/** A board in an SVG element. Set its `stones`, and then `draw` what the other methods make. */
class Board {
  stones = [];

  constructor(element, board) {
    Object.assign(this, { element, names: board.names, points: board.width * board.height });
    this.surface = SURFACES[board.game](board);
    this.layer = svg("g");
    setAttributes(element, { viewBox: this.surface.frame.join(" "), class: `board ${board.game}` });
    fill(element, shading(), this.surface.drawing, this.layer);
  }

  draw(...overlays) {
    const discs = this.stones.map((stone, point) => stone > 0 && this.stone(point, stone));
    fill(this.layer, discs, overlays);
    this.element.setAttribute("aria-label", this.description());
  }

  description() {
    const lists = [BLACK, WHITE].map((colour) => {
      const names = this.names.filter((_, point) => this.stones[point] === colour);
      return `${SIDES[colour]}: ${names.join(", ") || "no stones"}.`;
    });
    return `The board. ${lists.join(" ")}`;
  }

  /** The point nearest to a pointer, or null if that is off the board. */
  pointUnder({ clientX, clientY }) {
    const { x, y } = new DOMPoint(clientX, clientY).matrixTransform(this.element.getScreenCTM().inverse());
    const distances = range(this.points).map(this.surface.centre).map(([cx, cy]) => Math.hypot(cx - x, cy - y));
    const least = Math.min(...distances);
    return least < 0.75 * CELL ? distances.indexOf(least) : null;
  }

  disc(point, scale, className) {
    const [cx, cy] = this.surface.centre(point);
    return svg("circle", { cx, cy, r: scale * this.surface.radius, class: className });
  }

  text(point, text, className) {
    const [x, y] = this.surface.centre(point);
    return svg("text", { x, y, class: className, "data-point": point }, text);
  }

  stone(point, colour) {
    const disc = this.disc(point, 1, `stone ${colourClass(colour)}`);
    return setAttributes(disc, { "data-point": point });
  }

  /** The class that makes a mark stand out on whatever is at the point. */
  contrast(point) {
    return this.stones[point] ? `on-${colourClass(this.stones[point])}` : "";
  }

  /** `isMarked` leaves the middle of the stone free for the record's own mark. */
  lastMove(point, grade, isMarked) {
    if (!this.stones[point]) return false; // a pass, a swap or a suicide
    if (!GRADES[grade]) return !isMarked && this.disc(point, 0.34, `last ${this.contrast(point)}`);
    if (isMarked) return this.disc(point, 1, `flag under ${grade}`);
    return [this.disc(point, 0.72, `flag ${grade}`), this.text(point, GRADES[grade].sign, "sign")];
  }

  /** Rings the stones of a group, as far as they still stand. */
  group(points) {
    return points.map((point) => this.stones[point] > 0 && this.disc(point, 1, "at-stake"));
  }

  /** The mark of a good move. */
  tick(point) {
    return this.stones[point] > 0 && [this.disc(point, 0.72, "flag best"), this.text(point, "✓", "sign")];
  }

  /** Where a stone of this colour would go. */
  cursor(point, colour) {
    return [!this.stones[point] && this.disc(point, 1, `ghost ${colourClass(colour)}`), this.disc(point, 1, "aim")];
  }

  /** One of Miai's choices. With no letter it is a ring, to go around the record's own mark. */
  hint(point, letter, isBest) {
    const disc = this.disc(point, 0.9, isBest ? "best" : "other");
    const className = letter ? "hint" : "hint under";
    return svg("g", { class: className }, disc, letter && this.text(point, letter, ""));
  }

  /** A stone that its own colour is expected to keep needs no square. */
  ownership(digits) {
    return [...digits].map((digit, point) => {
      const share = digit / NEUTRAL_SHADE - 1;
      const owner = share > 0 ? BLACK : WHITE;
      return share !== 0 && this.stones[point] !== owner && this.owned(point, owner, Math.abs(share));
    });
  }

  owned(point, owner, share) {
    const side = 1.05 * this.surface.radius * Math.sqrt(share);
    const [x, y] = this.surface.centre(point).map((middle) => middle - side / 2);
    return svg("rect", { x, y, width: side, height: side, rx: 2, class: `owned ${colourClass(owner)}` });
  }

  /** Numbers a line's moves. Where it plays twice on one point, the later number is the stone's. */
  numbers(moves, marked = new Set()) {
    const order = new Map(moves.map((move, index) => [move, index + 1]));
    const standing = [...order].filter(([point]) => this.stones[point]);
    return standing.map(([point, number]) => [
      number === 1 && this.disc(point, 1, "opening"),
      !marked.has(point) && this.text(point, String(number), `number ${this.contrast(point)}`),
    ]);
  }

  mark({ shape, points: [point, end], text }) {
    if (shape in TERRITORIES) return this.owned(point, TERRITORIES[shape], 0.5);
    if (shape === "label") return this.label(point, text);
    if (end !== undefined) return this.stroke(point, end, shape);
    return svg("path", {
      d: OUTLINES[shape],
      transform: `translate(${this.surface.centre(point)})`,
      class: `mark ${shape} ${this.contrast(point)}`,
      "data-point": point,
    });
  }

  label(point, text) {
    const letters = this.text(point, text, `label ${this.contrast(point)}`);
    setAttributes(letters, { "font-size": LABEL_SIZES[[...text].length] });
    return [!this.stones[point] && this.disc(point, 0.75, "backing"), letters];
  }

  stroke(start, end, shape) {
    const [from, [x, y]] = [start, end].map(this.surface.centre);
    const angle = Math.atan2(y - from[1], x - from[0]);
    const barb = (turn) => [x - (CELL / 2) * Math.cos(angle + turn), y - (CELL / 2) * Math.sin(angle + turn)];
    const head = shape === "arrow" ? pathThrough([barb(-0.45), [x, y], barb(0.45)]) : "";
    return svg("path", { d: pathThrough([from, [x, y]]) + head, class: `mark ${shape}` });
  }
}

function shading() {
  const gradients = ["black", "white"].map((colour) =>
    svg(
      "radialGradient",
      { id: `${colour}-stone`, cx: 0.36, cy: 0.3, r: 0.75 },
      svg("stop", { offset: 0 }),
      svg("stop", { offset: 1 }),
    ),
  );
  return svg("defs", {}, gradients);
}

// A surface is an empty board: its frame, its drawing, and where its points lie.

function coordinate([x, y], text) {
  return svg("text", { x, y, class: "coordinate" }, text);
}

/** The letters and numbers around a board, `gap` cells outside it. */
function coordinates({ width, height, names }, place, gap) {
  const letters = range(width).map((column) => [
    coordinate(place(column, -gap), names[column][0]),
    coordinate(place(column, height - 1 + gap), names[column][0]),
  ]);
  const numbers = range(height).map((row) => [
    coordinate(place(-gap, row), names[row * width].slice(1)),
    coordinate(place(width - 1 + gap, row), names[row * width].slice(1)),
  ]);
  return [letters, numbers];
}

function goSurface(board) {
  const { width, height } = board;
  const margin = 1.35;
  const place = (column, row) => [column * CELL, row * CELL];
  const centre = (point) => place(point % width, Math.floor(point / width));
  const [x, y] = place(-margin, -margin);
  const [across, down] = place(width - 1 + 2 * margin, height - 1 + 2 * margin);
  const grid = [
    ...range(width).map((column) => pathThrough([place(column, 0), place(column, height - 1)])),
    ...range(height).map((row) => pathThrough([place(0, row), place(width - 1, row)])),
  ];
  const drawing = [
    svg("rect", { x, y, width: across, height: down, rx: across / 60, class: "wood" }),
    svg("path", { d: grid.join(""), class: "grid" }),
    board.stars.map(centre).map(([cx, cy]) => svg("circle", { cx, cy, r: 3.5, class: "star" })),
    coordinates(board, place, 0.9),
  ];
  return { frame: [x, y, across, down], drawing, centre, radius: 0.48 * CELL };
}

function hexSurface(board) {
  const { width, height } = board;
  const place = (column, row) => [(column + row / 2) * CELL, (row * CELL * Math.sqrt(3)) / 2];
  const centre = (point) => place(point % width, Math.floor(point / width));
  const cells = range(width * height).map((point) => `${pathThrough(hexagon(centre(point)))}Z`);

  // The corners of a rhombus that lies so many cells outside the board, clockwise from a1.
  const rhombus = (gap) => {
    const [right, bottom] = [width - 1 + gap, height - 1 + gap];
    return [place(-gap, -gap), place(right, -gap), place(right, bottom), place(-gap, bottom)];
  };
  const [inner, outer] = [rhombus(0), rhombus(0.95)];
  const edges = [BLACK, WHITE, BLACK, WHITE].map((colour, from) => {
    const to = (from + 1) % outer.length;
    const d = `${pathThrough([inner[from], outer[from], outer[to], inner[to]])}Z`;
    return svg("path", { d, class: `edge ${colourClass(colour)}` });
  });
  const [[x], , [right]] = rhombus(1.35);
  const [[, y], , [, bottom]] = rhombus(1.9);
  const [across, down] = [right - x, bottom - y];
  const drawing = [
    svg("rect", { x, y, width: across, height: down, rx: across / 60, class: "mat" }),
    edges,
    svg("path", { d: cells.join(""), class: "wood grid" }),
    coordinates(board, place, 1.35),
  ];
  return { frame: [x, y, across, down], drawing, centre, radius: 0.42 * CELL };
}

function hexagon([x, y]) {
  const radius = CELL / Math.sqrt(3);
  const angles = range(6).map((corner) => (corner * Math.PI) / 3);
  return angles.map((angle) => [x + radius * Math.sin(angle), y + radius * Math.cos(angle)]);
}

const SURFACES = { go: goSurface, hex: hexSurface };
