// The text around the board: the heading, the move shown, the mistakes and the summary.

function stoneIcon(colour) {
  return html("span", { class: `chip ${colourClass(colour)}`, role: "img", "aria-label": SIDES[colour] });
}

function badge(position) {
  return html("span", { class: `badge ${position.loss.grade}` }, gradeOf(position).name);
}

function drawHeading(game) {
  const [black, white] = game.players.map(({ name, rank }, index) => {
    const words = [html("bdi", {}, name), rank && [" ", html("small", {}, html("bdi", {}, rank))]];
    return html("span", { class: "player" }, stoneIcon(BLACK + index), words);
  });
  fill(byId("players"), black, " ", html("small", {}, "vs"), " ", white);
  const facts = game.facts.map((fact) => html("bdi", {}, fact));
  const all = game.result ? [html("strong", {}, html("bdi", {}, game.result)), ...facts] : facts;
  fill(byId("facts"), all.map((fact, index) => [index > 0 && " · ", fact]));
  fill(byId("fault"), game.fault && `The review stops early, ${game.fault}.`);
  fill(byId("method"), game.method);
}

function drawMove(viewer) {
  const { game, position, number, line } = viewer;
  const { turn } = position;
  const title = turn
    ? [stoneIcon(turn.colour), `Move ${number}: ${viewer.nameOf(turn.move)}`]
    : "Start";
  fill(byId("move"), title, gradeOf(position) && [" ", badge(position)]);
  fill(byId("verdict"), line ? lineText(viewer) : verdictText(viewer));
  const comments = [number === 0 && game.about, position.comment];
  fill(byId("comment"), comments.filter(Boolean).join("\n\n"));
  fill(byId("chance-now"), chanceText(position));
  fill(byId("lead-now"), leadText(position.points));
  drawLines(viewer);
}

function verdictText(viewer) {
  const { position, choices } = viewer;
  const { turn, loss } = position;
  if (!turn) return `${SIDES[position.toMove]} to play.`;
  if (!loss) return "This move is not judged.";
  const before = viewer.game.positions[viewer.number - 1];
  if (before.proven && !chanceOf(turn.colour, before.chance) && !viewer.game.hasLead) {
    return "Every move loses here.";
  }
  if (choices[0].move === turn.move) return "Miai's first choice too.";
  const best = viewer.nameOf(choices[0].move);
  if (gradeOf(position)) return `${SIDES[turn.colour]} loses ${lossText(loss)}. ${best} was better.`;
  return lossText(loss) ? `Within ${lossText(loss)} of ${best}.` : `As good as ${best}.`;
}

function lineText(viewer) {
  const { line, depth } = viewer;
  const names = line.steps.slice(0, depth).map(({ move }) => viewer.nameOf(move));
  return `${line.from < viewer.number ? "Instead" : "Next"}, ${SIDES[line.toMove]} first: ${names.join(", ")}.`;
}

/** A button for each of Miai's lines, with the figures of one player. */
function drawLines(viewer) {
  const { choices, sequel } = viewer;
  const colour = (choices[0] ?? sequel)?.toMove;
  const buttons = choices.map((line) => lineButton(viewer, line, LETTERS[line.rank], colour));
  if (sequel) buttons.push(lineButton(viewer, sequel, "Next", colour));
  refill(byId("lines"), buttons);
  const figures = viewer.game.hasLead ? "win rate and lead" : "win rate";
  fill(byId("lines-caption"), colour && `Choices, with ${SIDES[colour]}'s ${figures}`);
}

function lineButton(viewer, line, tag, colour) {
  const isShown = viewer.line?.from === line.from && viewer.line.rank === line.rank;
  const chance = percent(chanceOf(colour, line.chance));
  const lead = signed(colour === BLACK ? line.points : -line.points);
  const button = html(
    "button",
    { "aria-pressed": isShown, title: "Show this line" },
    html("span", { class: `tag ${line.rank ? "other" : "best"}` }, tag),
    html("strong", {}, viewer.nameOf(line.move)),
    html("small", {}, chance, viewer.game.hasLead && ` · ${lead}`),
  );
  return clickable(button, () => viewer.showLine(isShown ? null : line));
}

function drawMistakes(viewer) {
  const { biggest } = viewer;
  refill(byId("mistakes"), biggest.map((number) => mistakeRow(viewer, number)));
  byId("no-mistakes").hidden = biggest.length > 0;
}

function mistakeRow(viewer, number) {
  const position = viewer.game.positions[number];
  const [best] = viewer.linesFrom(number - 1);
  const show = (line) => () => {
    viewer.goTo(number);
    viewer.showLine(line);
    byId("table").scrollIntoView({ block: "nearest" });
  };
  const played = html(
    "button",
    { class: "played" },
    stoneIcon(position.turn.colour),
    html("strong", {}, `${number}. ${viewer.nameOf(position.turn.move)}`),
    badge(position),
    html("small", {}, `loses ${lossText(position.loss)}`),
  );
  const better = html("button", { class: "better" }, `Better: ${viewer.nameOf(best.move)}`);
  const buttons = [clickable(played, show(null)), clickable(better, show(best))];
  return html("li", { "aria-current": number === viewer.number }, buttons);
}

function drawSummary({ positions, players, hasLead }) {
  const numbers = range(positions.length).filter((number) => positions[number].loss);
  const sides = [BLACK, WHITE].map((c) => numbers.filter((n) => positions[n].turn.colour === c));
  const sum = (moves, figure) => moves.reduce((total, n) => total + figure(positions[n], n), 0);
  const row = (title, text) => {
    const cells = sides.map((moves) => html("td", {}, moves.length ? text(moves) : "–"));
    return html("tr", {}, html("th", { scope: "row" }, title), cells);
  };
  const meanRow = (title, figure, format) => row(title, (ns) => format(sum(ns, figure) / ns.length));
  const agrees = ({ turn }, n) => 100 * (turn.move === positions[n - 1].lines[0].steps[0].move);
  const names = players.map(({ name }, index) =>
    html("th", { scope: "col" }, stoneIcon(BLACK + index), " ", html("bdi", {}, name)),
  );
  fill(
    byId("summary"),
    html("tr", {}, html("td"), names),
    meanRow("Miai's first choice", agrees, percent),
    meanRow("Win rate lost a move", ({ loss }) => loss.chance, (mean) => `${mean.toFixed(1)}%`),
    hasLead && meanRow("Points lost a move", ({ loss }) => loss.points, (mean) => mean.toFixed(1)),
    Object.entries(GRADES).map(([grade, { plural }]) =>
      row(plural, (moves) => sum(moves, ({ loss }) => loss.grade === grade)),
    ),
  );
}
