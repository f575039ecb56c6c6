// The review page: its buttons, keys and address, and drawing it whenever the viewer changes.

const LEAP = 10; // moves, with Shift
const SWIPE_PIXELS = 30;

const games = JSON.parse(byId("data").textContent);
const viewer = new Viewer(games, draw);
const chanceGraph = new Graph(byId("chance-graph"), viewer, "chance", chanceScale);
const leadGraph = new Graph(byId("lead-graph"), viewer, "points", leadScale);
const komiGraph = new KomiGraph(byId("komi-graph"), viewer);
let drawnGame = null;
let board = null;

function draw() {
  if (viewer.game !== drawnGame) drawGame();
  document.body.classList.toggle("practising", Boolean(viewer.practice));
  byId("board").tabIndex = viewer.practice ? 0 : -1;
  if (viewer.practice) {
    drawProblemBoard(board, viewer.practice);
    drawProblem(viewer.practice);
    return;
  }
  drawBoard();
  drawMove(viewer);
  drawFigures(viewer);
  drawControls();
  drawMistakes(viewer);
  drawCharts();
}

function drawGame() {
  const { game } = viewer;
  drawnGame = game;
  board = new Board(byId("board"), game.board);
  byId("games").selectedIndex = games.indexOf(game);
  byId("lead").hidden = !game.hasLead;
  byId("komi").hidden = !game.positions[0].curve;
  byId("ownership").hidden = !game.hasOwnership;
  drawHeading(game);
  drawInvitation(viewer);
  drawNotes(viewer);
  drawSummary(game);
}

function drawBoard() {
  const { position, line, depth, shown, figures, shows } = viewer;
  const marks = shown.marks ?? [];
  const marked = new Set(marks.flatMap(({ points }) => (points.length === 1 ? points : [])));
  const played = position.turn?.move;
  const hints = () => {
    const others = viewer.choices.filter(({ move }) => move < board.points && move !== played);
    return others.map((choice) => {
      const letter = !marked.has(choice.move) && viewer.letters[choice.rank];
      return clickable(board.hint(choice.move, letter, choice.rank === 0), () => viewer.showLine(choice));
    });
  };
  const moves = line?.steps.slice(0, depth).flatMap(({ move }) => move ?? []);
  board.stones = viewer.stones;
  board.draw(
    shows.ownership && figures && board.ownership(figures.ownership),
    viewer.fate && !line?.isVariation && board.group(viewer.fate.stones),
    !line && shows.hints && hints(),
    line ? board.numbers(moves, marked) : board.lastMove(played, position.loss?.grade, marked.has(played)),
    marks.map((mark) => board.mark(mark)),
  );
}

function drawCharts() {
  if (viewer.practice) return;
  chanceGraph.draw();
  if (viewer.game.hasLead) leadGraph.draw();
  komiGraph.draw();
}

function drawControls() {
  const { number, lastNumber, line, depth, shows } = viewer;
  const [value, max] = line ? [depth, line.steps.length] : [number, lastNumber];
  const isIdle = {
    first: value === 0,
    back: value === 0,
    forward: value === max,
    last: value === max,
    "previous-mistake": viewer.mistakeTowards(-1) === undefined,
    "next-mistake": viewer.mistakeTowards(1) === undefined,
  };
  // A button that was really disabled would lose the focus, and swallow the keys.
  for (const [id, idle] of Object.entries(isIdle)) byId(id).setAttribute("aria-disabled", idle);
  for (const id of ["hints", "ownership"]) byId(id).setAttribute("aria-pressed", shows[id]);
  byId("leave-line").hidden = !line;
  byId("side").selectedIndex = viewer.side;
  Object.assign(byId("slider"), { min: line ? 1 : 0, max, value });
}

function connectControls() {
  const toggleLine = (line) => viewer.showLine(viewer.line ? null : line);
  // By the id of its button, if it has one: the key and the action.
  const actions = {
    first: ["home", () => viewer.seek(0)],
    back: ["arrowleft", (event) => viewer.step(event.shiftKey ? -LEAP : -1)],
    forward: ["arrowright", (event) => viewer.step(event.shiftKey ? LEAP : 1)],
    last: ["end", () => viewer.seek(Infinity)],
    "previous-mistake": ["p", () => viewer.goTo(viewer.mistakeTowards(-1))],
    "next-mistake": ["n", () => viewer.goTo(viewer.mistakeTowards(1))],
    hints: ["c", () => viewer.toggle("hints")],
    ownership: ["o", () => viewer.toggle("ownership")],
    "all-mistakes": ["a", () => viewer.toggle("all-mistakes")],
    "best-line": ["b", () => toggleLine(viewer.choices[0] ?? viewer.sequel)],
    variation: ["v", () => toggleLine(viewer.branches[0])],
    "leave-line": ["escape", () => viewer.goTo()],
  };
  for (const [id, [, action]] of Object.entries(actions)) byId(id)?.addEventListener("click", action);
  connectKeys(new Map(Object.values(actions)));
  connectSwipes();
  byId("slider").addEventListener("input", ({ target }) => viewer.seek(target.valueAsNumber));
  byId("games").addEventListener("change", ({ target }) => viewer.open(games[target.selectedIndex]));
  byId("side").addEventListener("change", ({ target }) => viewer.chooseSide(target.selectedIndex));
}

function connectKeys(actions) {
  document.addEventListener("keydown", (event) => {
    const action = actions.get(event.key.toLowerCase());
    const isTaken = event.ctrlKey || event.metaKey || event.altKey || viewer.practice;
    if (!action || isTaken) return;
    event.preventDefault();
    action(event);
  });
}

function connectSwipes() {
  let start = null;
  byId("board").addEventListener("pointerdown", (event) => (start = event.clientX));
  byId("board").addEventListener("pointerup", (event) => {
    const distance = (start ?? event.clientX) - event.clientX;
    if (Math.abs(distance) >= SWIPE_PIXELS && !viewer.practice) viewer.step(Math.sign(distance));
    start = null;
  });
}

// An address that ends in #57 opens at move 57, and #2-57 does so in the second game. After that,
// &black or &white chooses the side whose mistakes are listed, and &problem asks for that move.

function followAddress() {
  const [place, ...flags] = location.hash.slice(1).split("&");
  const [, game = 1, number = 0] = place.match(/^(?:(\d+)-)?(\d+)$/) ?? [];
  viewer.side = [BLACK, WHITE].find((colour) => flags.includes(colourClass(colour))) ?? 0;
  viewer.open(games.find((each) => each.number === Number(game)) ?? games[0], Number(number));
  if (flags.includes("problem")) viewer.practise(viewer.number);
}

function writeAddress() {
  const { game, number, side, practice } = viewer;
  const place = game.number === 1 ? String(number) : `${game.number}-${number}`;
  const hash = `#${[place, side && colourClass(side), practice && "problem"].filter(Boolean).join("&")}`;
  if (hash !== (location.hash || "#0")) ifAllowed(() => history.replaceState(null, "", hash));
}

function connectAddress() {
  addEventListener("hashchange", followAddress);
  // Browsers ration changes of address, so a held key or a drag makes only one, when it ends.
  for (const type of ["keyup", "pointerup", "click", "change"]) addEventListener(type, writeAddress);
  followAddress();
}

function listGames() {
  const title = ({ number, players: [black, white] }) => `${number}. ${black.name} vs ${white.name}`;
  fill(byId("games"), games.map((game) => html("option", {}, title(game))));
  byId("games").hidden = games.length === 1;
}

listGames();
connectTheme();
connectControls();
connectPractice(viewer, () => board);
connectAddress();
new ResizeObserver(drawCharts).observe(byId("graphs"));
