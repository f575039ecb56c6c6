// What the reader is looking at, and the ways to change it. It draws nothing.
//
// A line is whatever can stand on the board in place of the game: one of the search's, which has
// figures, or a proof of the solver's or a variation of the record, which have none. It leaves the
// game at the position `from`, and each of its `steps` has
// `changes`, and perhaps a `move`, a `comment` and `marks`.

const BIGGEST = 10; // mistakes
const ALPHABETS = ["ABC", "XYZ", "αβγ"]; // for Miai's choices: the first that the record leaves free

/** A line whose players take turns. The data has the changes only of moves that capture. */
function lineOf(data, from, toMove) {
  const steps = data.moves.map((move, index) => {
    const colour = index % 2 ? opponentOf(toMove) : toMove;
    return { move, colour, changes: data.changes?.[index] ?? [[move, colour]] };
  });
  return { ...data, from, toMove, steps, move: steps[0].move };
}

/** A game's variations as lines. One that branches from another begins with that one's steps. */
function variationsOf(game) {
  const lines = [];
  for (const { number, parent, depth, steps, fault } of game.variations) {
    const trunk = lines[parent];
    const fork = trunk ? trunk.fork + depth : 0; // the steps before its own
    const all = [...(trunk?.steps.slice(0, fork) ?? []), ...steps];
    lines.push({ id: `v${lines.length}`, isVariation: true, from: number, trunk, fork, steps: all, fault });
  }
  return lines.filter(({ steps, fork }) => steps.length > fork);
}

function lettersFor(game) {
  const places = [...game.positions, ...game.variations.flatMap(({ steps }) => steps)];
  const labels = new Set(places.flatMap(({ marks = [] }) => marks.map(({ text }) => text.toUpperCase())));
  return ALPHABETS.find((letters) => ![...letters].some((letter) => labels.has(letter))) ?? ALPHABETS.at(-1);
}

/** Some servers circle every move, and mark the territory at the end, which tells a reader nothing. */
function hasNote({ comment, marks, turn }) {
  const isRoutine = ({ shape, points }) => shape in TERRITORIES || (shape === "circle" && points[0] === turn?.move);
  return Boolean(comment) || !marks.every(isRoutine);
}

class Viewer {
  number = 0; // the moves played in the game
  line = null;
  depth = 0; // the steps shown of that line
  side = 0; // the colour whose mistakes are wanted, or 0 for both
  practice = null; // a round of problems, while that takes the place of the review
  noted = []; // the moves at which the record has something to say
  shows = { hints: true, ownership: false, "all-mistakes": false };

  constructor(games, onChange) {
    Object.assign(this, { games, onChange });
  }

  get position() {
    return this.game.positions[this.number];
  }

  get lastNumber() {
    return this.game.positions.length - 1;
  }

  /** The position or the step that is on the board, for its comment and marks. */
  get shown() {
    return this.line ? this.line.steps[this.depth - 1] : this.position;
  }

  /** The win rate, lead and ownership of what is on the board, if Miai has them. */
  get figures() {
    const shown = this.line ?? this.position;
    return "chance" in shown ? shown : null;
  }

  /** What Miai would have played instead of the move shown, the best first. */
  get choices() {
    return this.position.loss ? this.linesFrom(this.number - 1) : [];
  }

  /** What the move shown did to a group, if the solver proved anything. */
  get fate() {
    return this.game.fates[this.number];
  }

  /** The solver's lines for that group: the one that was missed, and the one that is now possible. */
  get proofs() {
    const starts = { missed: this.number - 1, punishment: this.number };
    return Object.entries(starts).flatMap(([id, from]) =>
      this.fate?.[id] ? { ...lineOf(this.fate[id], from, this.game.positions[from].toMove), id } : [],
    );
  }

  /** How a game might go on from where its record stops. */
  get sequel() {
    return this.number === this.lastNumber ? this.linesFrom(this.number)[0] : undefined;
  }

  /** The record's variations that replace the move shown, or follow it. */
  get branches() {
    const { line, depth, number } = this;
    if (!line?.isVariation) {
      return this.variations.filter(({ trunk, from }) => !trunk && [number - 1, number].includes(from));
    }
    // A line is offered where it parts from the one shown: at this step, or at the next.
    const partsAt = (other, fork) =>
      other.fork <= fork &&
      other.from === line.from &&
      other.steps[fork - 1] === line.steps[fork - 1] &&
      ![undefined, line.steps[fork]].includes(other.steps[fork]);
    return [depth - 1, depth].flatMap((fork) =>
      this.variations.filter((other) => partsAt(other, fork)).map((other) => ({ ...other, opensAt: fork })),
    );
  }

  /** Move numbers, the worst first. */
  get mistakes() {
    const { mistakes, positions } = this.game;
    return mistakes.filter((number) => !this.side || positions[number].turn.colour === this.side);
  }

  /** The mistakes that have a row in the list and a dot on the graphs. */
  get listed() {
    return this.shows["all-mistakes"] ? this.mistakes : this.mistakes.slice(0, BIGGEST);
  }

  get stones() {
    const { line, number, depth } = this;
    return line ? this.stonesAt(line.from, line.steps.slice(0, depth)) : this.stonesAt(number);
  }

  stonesAt(number, steps = []) {
    const { board, positions } = this.game;
    const stones = Array(board.width * board.height).fill(0);
    for (const { changes } of [...positions.slice(0, number + 1), ...steps]) {
      for (const [point, stone] of changes) stones[point] = stone;
    }
    return stones;
  }

  /** The move that was played is no runner-up: its own search has better figures for it. */
  linesFrom(from) {
    const { lines, toMove } = this.game.positions[from];
    const played = this.game.positions[from + 1]?.turn.move;
    const others = lines.filter(({ moves }, rank) => rank === 0 || moves[0] !== played);
    return others.map((line, rank) => ({ ...lineOf(line, from, toMove), rank, id: `${from}.${rank}` }));
  }

  /** The move at which a variation is listed: the one that it replaces, or else the last. */
  numberOf(variation) {
    return Math.min(variation.from + 1, this.lastNumber);
  }

  nameOf(move) {
    return this.game.board.names[move];
  }

  /** The nearest listed mistake's number, for a direction of 1 or -1. */
  mistakeTowards(direction) {
    const ahead = this.listed.filter((number) => direction * (number - this.number) > 0);
    return ahead.sort((one, other) => direction * (one - other))[0];
  }

  open(game, number = 0) {
    Object.assign(this, { game, practice: null, variations: variationsOf(game), letters: lettersFor(game) });
    const forks = new Set(this.variations.map((variation) => this.numberOf(variation)));
    this.noted = range(game.positions.length).filter((at) => forks.has(at) || hasNote(game.positions[at]));
    this.goTo(number);
  }

  goTo(number = this.number) {
    this.number = clamp(number, 0, this.lastNumber);
    this.showLine(null);
  }

  /** One of Miai's lines is shown whole. A variation opens at its first step, to be read through. */
  showLine(line, depth = line?.isVariation ? (line.opensAt ?? line.fork) + 1 : line?.steps.length) {
    this.line = line ?? null;
    this.depth = line ? clamp(depth, 1, line.steps.length) : 0;
    this.onChange();
  }

  /** Goes to a step of the line shown, or else to a move. Stepping back out of a line leaves it. */
  seek(place) {
    if (!this.line) return this.goTo(place);
    return place > 0 ? this.showLine(this.line, place) : this.goTo();
  }

  step(moves) {
    this.seek((this.line ? this.depth : this.number) + moves);
  }

  /** Starts a round of problems at this move's, or ends it with null. */
  practise(number) {
    const isProblem = this.game.problems.some((problem) => problem.number === number);
    this.practice = isProblem ? new Practice(this, this.game.positions[number].turn.colour) : null;
    this.goTo(number ?? this.number);
  }

  chooseSide(side) {
    this.side = side;
    this.onChange();
  }

  toggle(layer) {
    this.shows[layer] = !this.shows[layer];
    this.onChange();
  }
}
