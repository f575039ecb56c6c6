// What the reader is looking at, and the ways to change it. It draws nothing.

const BIGGEST = 10; // mistakes

class Viewer {
  number = 0; // the moves played in the game
  line = null; // one of Miai's lines, when that is on the board instead
  depth = 0; // the moves shown of that line
  side = 0; // the colour whose mistakes are wanted, or 0 for both
  shows = { hints: true, ownership: false };

  constructor(games, onChange) {
    this.games = games;
    this.game = games[0];
    this.onChange = onChange;
  }

  get position() {
    return this.game.positions[this.number];
  }

  get lastNumber() {
    return this.game.positions.length - 1;
  }

  /** What Miai would have played instead of the move shown, the best first. */
  get choices() {
    return this.position.loss ? this.linesFrom(this.number - 1) : [];
  }

  /** How a game might go on from where its record stops. */
  get sequel() {
    return this.number === this.lastNumber ? this.linesFrom(this.number)[0] : undefined;
  }

  /** Move numbers, the worst first. */
  get mistakes() {
    const { mistakes, positions } = this.game;
    return mistakes.filter((number) => !this.side || positions[number].turn.colour === this.side);
  }

  get biggest() {
    return this.mistakes.slice(0, BIGGEST);
  }

  get stones() {
    const { board, positions } = this.game;
    const steps = positions.slice(0, (this.line?.from ?? this.number) + 1);
    if (this.line) steps.push(...this.line.steps.slice(0, this.depth));
    const stones = Array(board.width * board.height).fill(0);
    for (const [point, stone] of steps.flatMap((step) => step.changes)) stones[point] = stone;
    return stones;
  }

  /** The move that was played is no runner-up: its own search has better figures for it. */
  linesFrom(from) {
    const { lines, toMove } = this.game.positions[from];
    const played = this.game.positions[from + 1]?.turn.move;
    const others = lines.filter(({ steps }, rank) => rank === 0 || steps[0].move !== played);
    return others.map((line, rank) => ({ ...line, from, rank, toMove, move: line.steps[0].move }));
  }

  nameOf(move) {
    return this.game.board.names[move];
  }

  /** The nearest mistake's number, for a direction of 1 or -1. */
  mistakeTowards(direction) {
    const ahead = this.mistakes.filter((number) => direction * (number - this.number) > 0);
    return ahead.sort((one, other) => direction * (one - other))[0];
  }

  open(game, number = 0) {
    this.game = game;
    this.goTo(number);
  }

  goTo(number = this.number) {
    this.number = clamp(number, 0, this.lastNumber);
    this.showLine(null);
  }

  showLine(line) {
    this.line = line ?? null;
    this.depth = line?.steps.length ?? 0;
    this.onChange();
  }

  /** Stepping back out of a line returns to the game. */
  step(moves) {
    if (!this.line) return this.goTo(this.number + moves);
    this.depth = Math.min(this.depth + moves, this.line.steps.length);
    return this.depth > 0 ? this.onChange() : this.goTo();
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
