// Replaying one side's mistakes as problems: the reader looks for a move, and learns what it costs.

const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

/** One side's problems, in the order of the game. */
function problemsOf(game, colour) {
  const own = game.problems.filter(({ number }) => game.positions[number].turn.colour === colour);
  return own.sort((one, other) => one.number - other.number);
}

/** The state of a round of problems. It draws nothing. */
class Practice {
  results = new Map(); // by move number: whether the first try was good
  tried = null; // the move that the reader chose
  isRevealed = false; // whether it was Miai that chose it
  depth = 0; // the steps shown of its line
  cursor = null; // the point that the keyboard or the mouse is on

  constructor(viewer, colour) {
    Object.assign(this, { viewer, colour, problems: problemsOf(viewer.game, colour) });
  }

  get problem() {
    return this.problems.find(({ number }) => number === this.viewer.number);
  }

  get next() {
    return this.problems[this.problems.indexOf(this.problem) + 1];
  }

  get best() {
    return this.viewer.linesFrom(this.viewer.number - 1)[0].move;
  }

  /** The line of the move tried, with its `loss`, if Miai has one. */
  get answer() {
    const answer = this.problem.answers.find(({ moves }) => moves[0] === this.tried);
    return answer && lineOf(answer, this.viewer.number - 1, this.colour);
  }

  get stones() {
    return this.viewer.stonesAt(this.viewer.number - 1, this.answer?.steps.slice(0, this.depth));
  }

  /** Tries a move, or takes it back with null. An illegal one does not count as the first try. */
  play(move, isRevealed = false) {
    Object.assign(this, { tried: move, isRevealed, depth: 1, cursor: isRevealed ? null : this.cursor });
    const { number } = this.problem;
    if (move !== null && !this.isIllegal(move) && !this.results.has(number)) {
      this.results.set(number, !isRevealed && this.answer?.loss.grade === "fine");
    }
    this.viewer.onChange();
  }

  isIllegal(move) {
    return this.viewer.stonesAt(this.viewer.number - 1)[move] > 0 || this.problem.forbidden.includes(move);
  }

  open({ number }) {
    Object.assign(this, { tried: null, isRevealed: false, cursor: null });
    this.viewer.goTo(number);
  }

  followLine() {
    this.depth = Math.min(this.depth + 1, this.answer?.steps.length ?? 1);
    this.viewer.onChange();
  }

  pointAt(point) {
    if (point === this.cursor) return;
    this.cursor = point;
    this.viewer.onChange();
  }

  /** The cursor first appears in the middle of the board. */
  moveCursor([across, down]) {
    const { width, height } = this.viewer.game.board;
    if (this.cursor === null) return this.pointAt(Math.floor(height / 2) * width + Math.floor(width / 2));
    const column = clamp((this.cursor % width) + across, 0, width - 1);
    this.pointAt(clamp(Math.floor(this.cursor / width) + down, 0, height - 1) * width + column);
  }
}

function drawProblemBoard(board, practice) {
  const { viewer, answer, depth, cursor, colour } = practice;
  const last = viewer.game.positions[viewer.number - 1].turn?.move;
  const tried = () => {
    if (depth > 1) return board.numbers(answer.moves.slice(0, depth));
    return answer.loss.grade === "fine" ? board.tick(answer.move) : board.lastMove(answer.move, answer.loss.grade);
  };
  board.stones = practice.stones;
  board.draw(answer ? tried() : board.lastMove(last), cursor !== null && board.cursor(cursor, colour));
}

function drawProblem(practice) {
  const { viewer, problems, problem, colour, tried, answer, depth, isRevealed, results, next } = practice;
  const marks = problems.map((each) => {
    const result = { true: "solved", false: "missed" }[results.get(each.number)] ?? "open";
    const attributes = { class: result, "aria-pressed": each === problem, "aria-label": `Move ${each.number}, ${result}` };
    const sign = { solved: "✓ ", missed: "✗ " }[result];
    return clickable(html("button", attributes, sign, each.number), () => practice.open(each));
  });
  const solved = [...results.values()].filter(Boolean).length;
  const isSolved = isRevealed || answer?.loss.grade === "fine";
  const lesson = viewer.fate && html("small", {}, `About the game's move: ${viewer.fate.text}`);
  const isDone = results.size === problems.length;
  fill(byId("task"), stoneIcon(colour), `${SIDES[colour]} to play`);
  refill(byId("problems"), marks);
  const place = `Problem ${problems.indexOf(problem) + 1} of ${problems.length}, at move ${problem.number}`;
  fill(byId("tally"), isDone ? `Solved at the first try: ${solved} of ${problems.length}` : place);
  fill(byId("feedback"), tried === null ? promptText(viewer) : feedbackText(practice), isSolved && lesson);
  byId("follow").hidden = !answer || answer.steps.length === 1;
  byId("follow").setAttribute("aria-disabled", depth === answer?.steps.length);
  byId("retry").hidden = !answer;
  byId("pass").hidden = Boolean(answer) || practice.isIllegal(viewer.game.board.width * viewer.game.board.height);
  byId("reveal").hidden = tried === practice.best;
  byId("next-problem").classList.toggle("primary", isSolved);
  fill(byId("next-problem"), next ? "Next problem" : "Finish");
}

function promptText(viewer) {
  const last = viewer.game.positions[viewer.number - 1].turn;
  const news = last && `${SIDES[last.colour]} has just played ${viewer.nameOf(last.move)}. `;
  return [news, `The game's move ${viewer.number} was a mistake. Press on the board to play a better one.`];
}

function feedbackText(practice) {
  const { viewer, tried, answer, best, isRevealed } = practice;
  const { turn, loss: lossInGame } = viewer.position;
  const [name, played] = [tried, turn.move].map((move) => viewer.nameOf(move));
  const verdict = (text, tone) => [html("strong", { class: `badge ${tone}` }, text), " "];
  const inGame = ` In the game, ${played} lost ${lossText(lossInGame)}.`;
  if (practice.isIllegal(tried)) return `The rules do not allow ${name} here. Try another point.`;
  if (!answer) return `Miai thought ${name} too unlikely to spend time on. Try another point.`;
  if (tried === best) return [verdict(isRevealed ? "Answer" : "Best", "best"), `${name} is Miai's choice.`, inGame];
  const { loss, isSearched } = answer;
  const cost = lossText(loss) && `${isSearched ? "" : "about "}${lossText(loss)}`;
  const caveat = !isSearched && html("small", {}, " This is a quick estimate: Miai did not read the move out.");
  if (tried === turn.move) return [badge(loss.grade), ` ${name} is the move of the game. It loses ${cost}.`];
  if (loss.grade !== "fine") return [badge(loss.grade), ` ${name} loses ${cost}.`, inGame, caveat];
  const words = cost ? `${name} is within ${cost} of Miai's choice.` : `${name} is as good as Miai's choice.`;
  return [verdict("Good", "best"), words, inGame, caveat];
}

/** The buttons that start a round, on the review. */
function drawInvitation(viewer) {
  const buttons = [BLACK, WHITE].map((colour) => {
    const problems = problemsOf(viewer.game, colour);
    const button = html("button", {}, stoneIcon(colour), ` ${SIDES[colour]}: ${counted(problems.length, "problem")}`);
    return problems.length > 0 && clickable(button, () => {
      viewer.practise(problems[0].number);
      byId("board").focus({ preventScroll: true });
      byId("table").scrollIntoView({ block: "nearest" });
    });
  });
  fill(byId("rounds"), buttons);
  byId("invitation").hidden = !buttons.some(Boolean);
}

/** `boardOf` gives the board that is drawn, which changes with the game. */
function connectPractice(viewer, boardOf) {
  const leave = () => viewer.practise(null);
  const actions = {
    follow: (practice) => practice.followLine(),
    retry: (practice) => practice.play(null),
    pass: (practice) => practice.play(boardOf().points),
    reveal: (practice) => practice.play(practice.best, true),
    "next-problem": (practice) => (practice.next ? practice.open(practice.next) : leave()),
    "leave-practice": leave,
  };
  const on = (target, type, action) =>
    target.addEventListener(type, (event) => viewer.practice && action(viewer.practice, event));
  for (const [id, action] of Object.entries(actions)) on(byId(id), "click", action);

  // Not "click", which is lost if the stone under the pointer is drawn anew in the middle of it.
  on(byId("board"), "pointerup", (practice, event) => {
    const point = boardOf().pointUnder(event);
    if (point !== null && event.button === 0) practice.play(point);
  });
  on(byId("board"), "pointermove", (practice, event) => {
    if (event.pointerType === "mouse") practice.pointAt(boardOf().pointUnder(event));
  });
  on(byId("board"), "pointerleave", (practice) => practice.pointAt(null));
  on(document, "keydown", (practice, event) => {
    const isOnBoard = event.target === byId("board") && practice.cursor !== null;
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (event.key in ARROWS) {
      byId("board").focus({ preventScroll: true });
      practice.moveCursor(ARROWS[event.key]);
    } else if (isOnBoard && ["Enter", " "].includes(event.key)) practice.play(practice.cursor);
    else if (event.key === "Escape") leave();
    else return;
    event.preventDefault();
  });
}
