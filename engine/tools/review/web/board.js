// The stones on the board, and what is drawn over them.

const NEUTRAL_SHADE = 4; // ownership is a digit: 0 for White's, and twice this for Black's

class Board {
  constructor(element, board) {
    this.element = element;
    this.points = board.width * board.height;
    this.surface = SURFACES[board.game](board);
    this.layer = svg("g");
    setAttributes(element, { viewBox: this.surface.frame.join(" "), class: board.game });
    fill(element, shading(), this.surface.drawing, this.layer);
  }

  draw(viewer) {
    const { stones, position, line, shows } = viewer;
    const marks = line
      ? this.numbers(line, viewer.depth, stones)
      : [
          shows.ownership && this.ownership(position.ownership, stones),
          shows.hints && this.hints(viewer),
          this.lastMove(position, stones),
        ];
    const discs = stones.map((stone, point) => stone > 0 && this.stone(point, stone));
    fill(this.layer, discs, marks);
    this.element.setAttribute("aria-label", describeStones(stones, viewer));
  }

  disc(point, scale, className) {
    const [cx, cy] = this.surface.centre(point);
    return svg("circle", { cx, cy, r: scale * this.surface.radius, class: className });
  }

  text(point, text, className) {
    const [x, y] = this.surface.centre(point);
    return svg("text", { x, y, class: className }, text);
  }

  stone(point, colour) {
    const disc = this.disc(point, 1, `stone ${colourClass(colour)}`);
    return setAttributes(disc, { "data-point": point });
  }

  lastMove(position, stones) {
    const point = position.turn?.move;
    if (!stones[point]) return false; // a pass, a swap or a suicide
    const grade = gradeOf(position);
    if (!grade) return this.disc(point, 0.5, `last on-${colourClass(stones[point])}`);
    return [
      this.disc(point, 0.72, `flag ${position.loss.grade}`),
      this.text(point, grade.sign, "sign"),
    ];
  }

  hints(viewer) {
    const isShown = ({ move }) => move < this.points && move !== viewer.position.turn.move;
    return viewer.choices.filter(isShown).map((line) => {
      const disc = this.disc(line.move, 0.9, line.rank ? "other" : "best");
      const hint = svg("g", { class: "hint" }, disc, this.text(line.move, LETTERS[line.rank], ""));
      return clickable(hint, () => viewer.showLine(line));
    });
  }

  /** A stone that its own colour is expected to keep needs no square. */
  ownership(digits, stones) {
    return [...digits].map((digit, point) => {
      const share = digit / NEUTRAL_SHADE - 1;
      const owner = share > 0 ? BLACK : WHITE;
      if (!share || stones[point] === owner) return false;
      const side = 1.05 * this.surface.radius * Math.sqrt(Math.abs(share));
      const [x, y] = this.surface.centre(point).map((middle) => middle - side / 2);
      const square = { x, y, width: side, height: side, rx: 2 };
      return svg("rect", { ...square, class: `owned ${colourClass(owner)}` });
    });
  }

  /** Where a line plays twice on one point, the later number is the stone's. */
  numbers(line, depth, stones) {
    const order = new Map(line.steps.slice(0, depth).map(({ move }, index) => [move, index + 1]));
    const standing = [...order].filter(([point]) => stones[point]);
    return standing.map(([point, number]) => [
      number === 1 && this.disc(point, 1, "opening"),
      this.text(point, String(number), `number on-${colourClass(stones[point])}`),
    ]);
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

function describeStones(stones, viewer) {
  const lists = [BLACK, WHITE].map((colour) => {
    const names = stones.flatMap((stone, point) => (stone === colour ? viewer.nameOf(point) : []));
    return `${SIDES[colour]}: ${names.join(", ") || "no stones"}.`;
  });
  return `The board. ${lists.join(" ")}`;
}
