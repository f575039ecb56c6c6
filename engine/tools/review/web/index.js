// The index page: it adds up one player's games. A "play" is a game seen from that player's side.

const WORST = 12; // mistakes
const AVERAGED = 5; // games on the trend line, or a tenth of them all if that is more
const LEAST_FOR_CHANGE = 6; // games, before their halves are compared
const LEAST_PHASE_MOVES = 10; // before a phase can be called the weakest
const CLEARLY_WEAKEST = 1.2; // times the loss of the next phase
const OUTCOMES = { won: "Won", lost: "Lost" };

// What a move loses is counted in points, or in win rate where no game has a score.
const POINTS = { figure: "points", title: "Points lost", unit: " points", text: (loss) => loss.toFixed(1) };
const WIN_RATE = { figure: "chance", title: "Win rate lost", unit: "", text: (loss) => `${loss.toFixed(1)}%` };

const index = JSON.parse(byId("data").textContent);
let drawTrend = () => {};

function playsOf(key) {
  return index.games.flatMap((game) =>
    [BLACK, WHITE].flatMap((colour) => {
      const [own, theirs] = [colour, opponentOf(colour)].map((each) => game.sides[each - BLACK]);
      const outcome = game.winner ? (game.winner === colour ? "won" : "lost") : "undecided";
      return own.key === key ? { game, colour, own, theirs, outcome } : [];
    }),
  );
}

function linkTo({ game, colour }, number = 0, ...flags) {
  return [`${game.link}#${game.number}-${number}`, ...(colour ? [colourClass(colour)] : []), ...flags].join("&");
}

/** The moves that these sides made in these phases, and what they lost in all and for each. */
function lossOf(sides, measure, phases = Object.keys(PHASES)) {
  const parts = sides.flatMap((side) => phases.map((phase) => side.phases[phase]));
  const [moves, total] = ["moves", measure.figure].map((name) => sum(parts.map((part) => part[name])));
  return { moves, total, each: moves ? total / moves : 0 };
}

const ownSides = (plays) => plays.map(({ own }) => own);
const nameOf = ({ name, rank }) => [html("bdi", {}, name), rank && [" ", html("small", {}, html("bdi", {}, rank))]];

/** The page's policy forbids style attributes, though not setting a style. */
function styled(element, style) {
  Object.assign(element.style, style);
  return element;
}

function draw() {
  const player = index.players[byId("player").selectedIndex];
  const board = byId("boards").value;
  const plays = playsOf(player.key).filter(({ game }) => !board || game.board === board);
  const measure = plays.some(({ game }) => game.hasLead) ? POINTS : WIN_RATE;
  const isMeasured = ({ game, own }) => (game.hasLead || measure !== POINTS) && lossOf([own], measure).moves > 0;
  const measured = plays.filter(isMeasured);
  const dates = plays.map(({ game }) => game.date).filter(Boolean);
  const span = [...new Set([dates[0], dates.at(-1)])].join(" to ");
  fill(byId("name"), player.name);
  fill(byId("span"), counted(plays.length, "game"), span && ` · ${span}`);
  for (const title of document.querySelectorAll(".measure")) fill(title, `${measure.title} per move`);
  drawResults(plays);
  drawPhases(measured, measure);
  drawChange(measured, measure);
  (drawTrend = () => drawChart(measured, measure))();
  drawWorst(plays);
  drawGames(plays, measured, measure);
  drawOthers(plays);
}

function drawResults(plays) {
  const count = (some, outcome) => some.filter((play) => play.outcome === outcome).length;
  const [won, lost, undecided] = ["won", "lost", "undecided"].map((outcome) => count(plays, outcome));
  const others = undecided > 0 && html("small", {}, ` and ${undecided} drawn or with no result`);
  fill(byId("score"), html("strong", {}, won), " won, ", html("strong", {}, lost), " lost", others);
  const rows = [BLACK, WHITE].map((colour) => {
    const some = plays.filter((play) => play.colour === colour);
    const parts = ["won", "undecided", "lost"].map((outcome) => {
      const share = count(some, outcome);
      return share > 0 && styled(html("span", { class: outcome }), { flex: share });
    });
    return html(
      "tr",
      {},
      html("th", { scope: "row" }, stoneIcon(colour), ` As ${SIDES[colour]}`),
      html("td", {}, html("div", { class: "split" }, parts)),
      html("td", {}, `${count(some, "won")}–${count(some, "lost")}`),
    );
  });
  fill(byId("results"), rows);
}

function drawPhases(plays, measure) {
  const phases = Object.entries(PHASES).map(([phase, name]) => ({
    name,
    own: lossOf(ownSides(plays), measure, [phase]),
    theirs: lossOf(plays.map(({ theirs }) => theirs), measure, [phase]),
  }));
  const largest = Math.max(...phases.flatMap(({ own, theirs }) => [own.each, theirs.each])) || 1;
  const figure = ({ moves, each }) => (moves ? measure.text(each) : "–");
  const bar = ({ each }, whose, ...labels) => {
    const width = `calc((100% - 7rem) * ${each / largest})`; // the rest is for the labels
    return html("div", { class: "bar" }, styled(html("span", { class: whose }), { width }), labels);
  };
  const rows = phases.map(({ name, own, theirs }) => {
    const perGame = measure === POINTS && own.moves > 0 && `${Math.round(own.total / plays.length)} a game`;
    const bars = [
      bar(own, "own", html("strong", {}, figure(own)), html("small", {}, perGame)),
      bar(theirs, "theirs", html("small", {}, figure(theirs))),
    ];
    return html("tr", {}, html("th", { scope: "row" }, name), html("td", {}, bars));
  });
  fill(byId("phases"), rows);
  const known = phases.filter(({ own }) => own.moves >= LEAST_PHASE_MOVES);
  const [weakest, next] = known.sort((one, other) => other.own.each - one.own.each);
  const isClear = next && weakest.own.each > CLEARLY_WEAKEST * next.own.each;
  const advice = isClear && ["Moves lose most in the ", html("strong", {}, weakest.name.toLowerCase()), "."];
  fill(byId("weakest"), advice || (next && "No phase stands out as the weakest."));
}

function drawChange(plays, measure) {
  const half = Math.floor(plays.length / 2);
  const [before, after] = [plays.slice(0, half), plays.slice(-half)].map((some) =>
    html("strong", {}, measure.text(lossOf(ownSides(some), measure).each)),
  );
  const change = [before, ` in the first ${half} games, and `, after, ` in the last ${half}.`];
  fill(byId("change"), plays.length >= LEAST_FOR_CHANGE ? change : `A trend needs ${LEAST_FOR_CHANGE} games.`);
}

/** A dot for each game, the oldest first, and a line through the average of the latest few. */
function drawChart(plays, measure) {
  const losses = plays.map(({ own }) => lossOf([own], measure).each);
  const top = 2 * Math.ceil(Math.max(...losses, 1) / 2);
  const axes = new Axes(byId("trend"), [0.5, Math.max(plays.length, 1) + 0.5], [0, top]);
  const width = Math.max(AVERAGED, Math.round(plays.length / 10));
  const averages = range(plays.length - width + 1).map((first) => [
    first + width,
    lossOf(ownSides(plays.slice(first, first + width)), measure).each,
  ]);
  const dots = plays.map((play, at) => {
    const words = [play.game.date, `vs ${play.theirs.name}:`, `${measure.text(losses[at])}${measure.unit} per move`];
    const title = svg("title", {}, words.join(" "));
    return svg("a", { href: linkTo(play), tabindex: -1 }, title, axes.dot(at + 1, losses[at], play.outcome));
  });
  const levels = [0, top / 2, top].map((level) => [level, measure.text(level)]);
  const line = averages.length > 1 && svg("path", { d: axes.path(averages), class: "average" });
  fill(byId("trend"), axes.draw(levels), dots, line);
  fill(byId("window"), line && `Line: the last ${width} games`);
}

function drawWorst(plays) {
  const mistakes = plays.flatMap((play) => play.own.worst.map((mistake) => ({ ...mistake, play })));
  const worst = mistakes.sort((one, other) => other.size - one.size).slice(0, WORST);
  fill(byId("worst"), worst.map(mistakeCard));
  byId("no-mistakes").hidden = worst.length > 0;
}

/** It keeps the better move to itself, so that the reader can still look for it. */
function mistakeCard({ play, number, move, loss, stones }) {
  const board = new Board(svg("svg", { "aria-hidden": true }), index.boards[play.game.board]);
  board.stones = [...stones].map(Number);
  board.draw(board.lastMove(move, loss.grade), move < board.points && board.disc(move, 1.6, `spot ${loss.grade}`));
  const review = html(
    "a",
    { class: "review", href: linkTo(play, number) },
    board.element,
    [stoneIcon(play.colour), " ", html("strong", {}, `${number}. ${board.names[move]}`), " ", badge(loss.grade)],
    html("small", {}, `Loses ${lossText(loss)}`),
    html("small", {}, "vs ", html("bdi", {}, play.theirs.name)),
    html("small", {}, play.game.date),
  );
  return html("li", {}, review, html("a", { class: "retry", href: linkTo(play, number, "problem") }, "Try it again"));
}

/** `columns` are a title, a class, and a function from an item to its cell's contents. */
function drawTable(table, items, columns) {
  const titles = columns.map(([title, kind]) => html("th", { scope: "col", class: kind }, title));
  const row = (item) => html("tr", {}, columns.map(([, kind, cell]) => html("td", { class: kind }, cell(item))));
  fill(table, html("tr", {}, titles), items.toReversed().map(row));
}

function drawGames(plays, measured, measure) {
  const opponent = (play) => html("a", { href: linkTo(play) }, stoneIcon(opponentOf(play.colour)), " ", nameOf(play.theirs));
  const outcome = ({ game, outcome }) => {
    const margin = html("small", { class: "extra" }, game.result.replace(/^\w+ wins/, ""));
    return game.winner ? [OUTCOMES[outcome], margin] : html("bdi", {}, game.result);
  };
  drawTable(byId("games"), plays, [
    ["Date", "date", ({ game }) => game.date],
    ["Opponent", "", opponent],
    ["Result", "outcome", outcome],
    ["Board", "extra", ({ game }) => game.board],
    ["Blunders", "amount extra", ({ own }) => own.blunders],
    ["Loss per move", "amount", (play) => measured.includes(play) && measure.text(lossOf([play.own], measure).each)],
  ]);
}

function drawOthers(plays) {
  const shown = new Set(plays.map(({ game }) => game));
  const others = index.games.filter((game) => !shown.has(game));
  const players = (game) => html("a", { href: linkTo({ game }) }, nameOf(game.sides[0]), " vs ", nameOf(game.sides[1]));
  drawTable(byId("others"), others, [
    ["Date", "date", (game) => game.date],
    ["Black and White", "", players],
    ["Result", "", (game) => html("bdi", {}, game.result)],
    ["Board", "extra", (game) => game.board],
  ]);
  byId("rest").hidden = others.length === 0;
}

// The address keeps the player and the board, as in #player=ann&board=Go+9×9.

function followAddress() {
  const wanted = new URLSearchParams(location.hash.slice(1));
  const keys = index.players.map(({ key }) => key);
  const key = keys.includes(wanted.get("player")) ? wanted.get("player") : index.player;
  const boards = [...new Set(playsOf(key).map(({ game }) => game.board))];
  byId("player").selectedIndex = keys.indexOf(key);
  fill(byId("boards"), html("option", { value: "" }, "All boards"), boards.map((board) => html("option", {}, board)));
  byId("boards").selectedIndex = 1 + boards.indexOf(wanted.get("board"));
  byId("boards").hidden = boards.length === 1;
  draw();
}

function writeAddress() {
  const player = index.players[byId("player").selectedIndex].key;
  location.replace(`#${new URLSearchParams({ player, board: byId("boards").value })}`);
}

fill(byId("player"), index.players.map(({ name }) => html("option", {}, name)));
byId("filters").addEventListener("change", writeAddress);
addEventListener("hashchange", followAddress);
connectTheme();
followAddress();
new ResizeObserver(() => drawTrend()).observe(byId("progress"));
