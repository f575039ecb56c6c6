// The review's graphs: win rate and lead by move, and the komi curve.

const LEAD_STEP = 5;
const LEAST_SHARE = 0.25; // of the winner's half of the lead graph, for the loser's
const DRAG_PIXELS = 8; // sideways, before a press becomes a drag
const REACH_PIXELS = { mouse: 8, touch: 16 }; // within which a press is meant for a mistake's dot
const KOMI_MARGIN = 15; // shown beyond the real komi and the fair one
const KOMI_STEP = 10; // the axis grows by this much, so that it holds still from move to move
const KOMI_KEYS = { ArrowLeft: -0.5, ArrowDown: -0.5, ArrowRight: 0.5, ArrowUp: 0.5 };
const FLAT_CHANCE = 3; // so near to 0 or 100%, a curve is too flat to tell one komi from the next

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

/** Reports presses on a chart, and sideways drags. A finger that scrolls the page makes neither. */
function connectPointer(element, onPress, onDrag) {
  let start = null;
  let isDragging = false;
  element.addEventListener("pointerdown", (event) => {
    if (event.button !== 0) return;
    [start, isDragging] = [event, false];
    element.setPointerCapture(event.pointerId); // a comment may push the chart from under it
  });
  element.addEventListener("pointermove", (event) => {
    if (!start) return;
    const [across, down] = [event.pageX - start.pageX, event.pageY - start.pageY].map(Math.abs);
    isDragging ||= across >= DRAG_PIXELS && (across > down || event.pointerType === "mouse");
    if (isDragging) onDrag(event);
  });
  element.addEventListener("pointerup", (event) => {
    if (start && !isDragging) onPress(event);
    start = null;
  });
  element.addEventListener("pointercancel", () => (start = null));
}

/** One figure of each position, by move. Pressing or dragging on it goes to a move. */
class Graph {
  constructor(element, viewer, figure, scale) {
    Object.assign(this, { element, viewer, figure, scale });
    const moveUnder = (event) => Math.round(this.axes.valueUnder(event));
    const dotUnder = (event) => {
      const reach = REACH_PIXELS[event.pointerType] ?? REACH_PIXELS.mouse;
      return this.axes.pointUnder(event, this.dots, reach)?.[0];
    };
    connectPointer(
      element,
      (event) => viewer.goTo(dotUnder(event) ?? moveUnder(event)),
      (event) => viewer.goTo(moveUnder(event)),
    );
  }

  draw() {
    const { game, number, lastNumber, listed, line, figures, noted } = this.viewer;
    const values = game.positions.map((position) => position[this.figure]);
    const levels = this.scale(values);
    const [low, even, high] = levels.map(([value]) => value);
    const axes = (this.axes = new Axes(this.element, [0, Math.max(lastNumber, 1)], [low, high]));
    this.dots = listed.map((move) => [move, values[move]]);
    fill(
      this.element,
      axes.draw(levels),
      axes.curve([...values.entries()], even),
      noted.map((move) => axes.tick(move, "noted")),
      axes.cursor(number),
      this.dots.map(([move, value]) => axes.dot(move, value, game.positions[move].loss.grade)),
      axes.dot(number, values[number], "here"),
      line && figures && axes.dot(number, clamp(figures[this.figure], low, high), "line"),
    );
  }
}

function chanceAtKomi({ first, chances }, komi) {
  const index = clamp(komi - first, 0, chances.length - 1);
  const [low, high] = [chances[Math.floor(index)], chances[Math.ceil(index)]];
  return low + (high - low) * (index % 1);
}

/** The komi at which a curve falls through a chance, if it does. */
function komiFor({ first, chances }, chance) {
  const below = chances.findIndex((each) => each < chance);
  if (below < 1) return undefined;
  return first + below - (chance - chances[below]) / (chances[below - 1] - chances[below]);
}

/** The curve of the position that a line starts from, slid along to meet the line's win rate. */
function curveOfLine(line, { komi, positions }) {
  const { curve, points } = positions[line.from];
  const isFlat = Math.min(line.chance, 100 - line.chance) < FLAT_CHANCE;
  const meeting = isFlat ? undefined : komiFor(curve, line.chance);
  const shift = meeting === undefined ? line.points - points : komi - meeting;
  return { ...curve, first: curve.first + shift };
}

/** Black's chance at every komi. Its cursor is at the game's komi, or at one that the reader chose. */
class KomiGraph {
  chosen = null;

  constructor(element, viewer) {
    Object.assign(this, { element, viewer });
    const point = (event) => this.choose(this.axes.valueUnder(event));
    connectPointer(element, point, point);
    element.addEventListener("pointermove", (event) => event.pointerType === "mouse" && point(event));
    element.addEventListener("mouseleave", () => this.choose(null));
    // Only Tab gives it the focus, so that after a click the arrows still step through the game.
    element.addEventListener("mousedown", (event) => event.preventDefault());
    element.addEventListener("blur", () => this.choose(null));
    element.addEventListener("keydown", (event) => this.pressKey(event));
  }

  /** Komi comes in halves of a point. */
  choose(komi) {
    this.chosen = komi === null ? null : Math.round(2 * komi) / 2;
    this.draw();
  }

  pressKey(event) {
    const step = KOMI_KEYS[event.key] * (event.shiftKey ? 10 : 1);
    if (!step || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    event.stopPropagation();
    this.choose((this.chosen ?? this.viewer.game.komi) + step);
  }

  draw() {
    const { game, position, line, figures } = this.viewer;
    if (!position.curve) return;
    const curve = line && figures ? curveOfLine(line, game) : position.curve;
    const fair = komiFor(curve, EVEN);
    const ends = [game.komi, fair ?? game.komi];
    const from = KOMI_STEP * Math.floor((Math.min(...ends) - KOMI_MARGIN) / KOMI_STEP);
    const to = KOMI_STEP * Math.ceil((Math.max(...ends) + KOMI_MARGIN) / KOMI_STEP);
    const known = curve.chances.map((_, index) => curve.first + index);
    const komis = [from, ...known.filter((each) => from < each && each < to), to];
    const axes = (this.axes = new Axes(this.element, [from, to], [0, 100]));
    this.chosen &&= clamp(this.chosen, from, to);
    const komi = this.chosen ?? game.komi;
    const chance = chanceAtKomi(curve, komi);
    fill(
      this.element,
      axes.draw(chanceScale()),
      axes.curve(komis.map((each) => [each, chanceAtKomi(curve, each)]), EVEN),
      axes.cursor(komi),
      axes.dot(komi, chance, "here"),
    );
    const reading = `${chanceText({ chance })} at komi ${komi}`;
    const even = fair !== undefined && `Even at komi ${Math.round(2 * fair) / 2}`;
    fill(byId("komi-now"), figures && (this.chosen === null ? even : reading));
    setAttributes(this.element, {
      "aria-valuemin": from,
      "aria-valuemax": to,
      "aria-valuenow": komi,
      "aria-valuetext": reading,
    });
  }
}
