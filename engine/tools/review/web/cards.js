// The text around the board: the heading, the move shown, the lists and the summary.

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
  fill(byId("notices"), [...game.assumptions, ...game.notices].map((notice) => html("li", {}, notice)));
  fill(byId("method"), game.method);
}

function drawMove(viewer) {
  const { game, number, line, shown } = viewer;
  fill(byId("move"), line ? lineTitle(viewer) : moveTitle(viewer));
  fill(byId("verdict"), line ? lineText(viewer) : verdictText(viewer));
  const comments = [!line && number === 0 && game.about, shown.comment];
  fill(byId("comment"), comments.filter(Boolean).join("\n\n"));
  drawFate(viewer);
  drawChoices(viewer);
  drawBranches(viewer);
}

/** The figures above the graphs. A line's are named, since the curves below are still the game's. */
function drawFigures(viewer) {
  const { line, figures } = viewer;
  const whose = line && figures && `after ${viewer.nameOf(line.move)}`;
  for (const label of document.querySelectorAll(".whose")) fill(label, whose);
  fill(byId("chance-now"), figures ? chanceText(figures) : "Not analysed");
  fill(byId("lead-now"), figures && leadText(figures.points));
  byId("position").classList.toggle("unanalysed", !figures);
}

function moveTitle(viewer) {
  const { turn, loss } = viewer.position;
  if (!turn) return "Start";
  const words = `Move ${viewer.number}: ${viewer.nameOf(turn.move)}`;
  return [stoneIcon(turn.colour), words, gradeOf(viewer.position) && [" ", badge(loss.grade)]];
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

function lineTitle(viewer) {
  const { line } = viewer;
  if (line.isVariation) return `Variation at move ${line.from + 1}`;
  return [stoneIcon(line.toMove), `If ${line.from + 1}. ${viewer.nameOf(line.move)}`];
}

function lineText(viewer) {
  const { line, depth, game } = viewer;
  const turns = line.steps.slice(0, depth).filter(({ colour }) => colour);
  const names = turns.map(({ move }) => viewer.nameOf(move)).join(", ");
  const moves = turns.length > 0 && `${SIDES[turns[0].colour]} first: ${names}.`;
  if (line.isVariation) {
    const isCutShort = line.fault && depth === line.steps.length;
    const end = isCutShort && ` It cannot be followed further: ${line.fault}.`;
    return [`From the record, step ${depth} of ${line.steps.length}. `, moves, end];
  }
  const played = line.from < viewer.number && game.positions[viewer.number].turn.move;
  const isOther = played !== false && played !== line.move;
  return [isOther && `Instead of ${viewer.nameOf(played)}. `, moves];
}

function drawFate(viewer) {
  const { fate, proofs, line } = viewer;
  const buttons = proofs.map((proof) => {
    const isShown = line?.id === proof.id;
    const title = proof.id === "missed" ? "Vital point" : `${SIDES[proof.toMove]}'s reply`;
    const button = html("button", { "aria-pressed": isShown }, `${title} `, html("strong", {}, viewer.nameOf(proof.move)));
    return clickable(button, () => viewer.showLine(isShown ? null : proof));
  });
  fill(byId("fate-text"), fate?.text);
  refill(byId("proofs"), buttons);
  byId("fate").hidden = !fate || Boolean(line?.isVariation);
}

/** A button for each of Miai's lines, with the figures of one player. */
function drawChoices(viewer) {
  const isWanted = !viewer.line?.isVariation;
  const [choices, sequel] = isWanted ? [viewer.choices, viewer.sequel] : [[]];
  const colour = (choices[0] ?? sequel)?.toMove;
  const buttons = choices.map((line) => choiceButton(viewer, line, viewer.letters[line.rank], colour));
  if (sequel) buttons.push(choiceButton(viewer, sequel, "Next", colour));
  refill(byId("lines"), buttons);
  const figures = viewer.game.hasLead ? "win rate and lead" : "win rate";
  fill(byId("lines-caption"), colour && `Miai's choices, with ${SIDES[colour]}'s ${figures}`);
  fill(byId("why"), whyFirst(choices, viewer.letters));
}

function choiceButton(viewer, line, tag, colour) {
  const isShown = viewer.line?.id === line.id;
  const chance = percent(chanceOf(colour, line.chance));
  const button = html(
    "button",
    { "aria-pressed": isShown, title: "Show this line" },
    html("span", { class: `tag ${line.rank ? "other" : "best"}` }, tag),
    html("strong", {}, viewer.nameOf(line.move)),
    html("small", {}, chance, viewer.game.hasLead && ` · ${signed(leadOf(colour, line.points))}`),
  );
  return clickable(button, () => viewer.showLine(isShown ? null : line));
}

/** Why the first choice is first, where a runner-up shows a better figure. */
function whyFirst([best, ...others], letters) {
  const chance = (line) => Math.round(chanceOf(line.toMove, line.chance));
  const lead = (line) => leadOf(line.toMove, line.points);
  const rival = others.find((line) => chance(line) > chance(best) || lead(line) > lead(best));
  if (!rival) return false;
  const [first, other] = [letters[best.rank], letters[rival.rank]];
  if (chance(rival) < chance(best)) return `${other} gains more points, but ${first} wins more often.`;
  if (lead(rival) < lead(best)) return `${other} wins a little more often, but ${first} gains more points.`;
  const visits = `${counted(rival.visits, "visit")} against ${best.visits.toLocaleString("en")}`;
  return `${other} looks better, but Miai is surer of ${first}: ${other} had ${visits}.`;
}

/** A button for each variation of the record that parts from what is on the board. */
function drawBranches(viewer) {
  const { line, depth, number, branches } = viewer;
  const buttons = branches.map((branch) => {
    const fork = branch.opensAt ?? 0;
    const { move, colour } = branch.steps[fork];
    const isNext = line?.isVariation ? fork === depth : branch.from === number;
    const words = colour ? [stoneIcon(colour), html("strong", {}, viewer.nameOf(move))] : "A diagram";
    const button = html("button", {}, words, html("small", {}, isNext ? "next" : "instead"));
    return clickable(button, () => viewer.showLine(branch));
  });
  refill(byId("branches"), buttons);
  byId("variations").hidden = buttons.length === 0;
}

/** An action for a row of a list, which on a phone lies far below the board. */
function showing(viewer, number, line = null) {
  return () => {
    viewer.goTo(number);
    viewer.showLine(line);
    byId("table").scrollIntoView({ block: "nearest" });
  };
}

function drawMistakes(viewer) {
  const { listed, mistakes, shows } = viewer;
  refill(byId("mistakes"), listed.map((number) => mistakeRow(viewer, number)));
  byId("no-mistakes").hidden = listed.length > 0;
  byId("all-mistakes").hidden = mistakes.length <= BIGGEST;
  fill(byId("all-mistakes"), shows["all-mistakes"] ? `Only the ${BIGGEST} biggest` : `Show all ${mistakes.length}`);
}

function mistakeRow(viewer, number) {
  const { turn, loss } = viewer.game.positions[number];
  const fate = viewer.game.fates[number];
  const [best] = viewer.linesFrom(number - 1);
  const played = html(
    "button",
    { class: "played" },
    stoneIcon(turn.colour),
    html("strong", {}, `${number}. ${viewer.nameOf(turn.move)}`),
    badge(loss.grade),
    html("small", {}, `loses ${lossText(loss)}`),
    fate && html("span", { class: "tag fate" }, fate.isOwn ? "Group lost" : "Kill missed"),
  );
  const better = html("button", { class: "better" }, `Better: ${viewer.nameOf(best.move)}`);
  const buttons = [clickable(played, showing(viewer, number)), clickable(better, showing(viewer, number, best))];
  return html("li", { "aria-current": number === viewer.number }, buttons);
}

/** The moves that the record comments on, so that a teacher's notes are not missed. */
function drawNotes(viewer) {
  const { noted, variations, game } = viewer;
  const forks = variations.map((variation) => viewer.numberOf(variation));
  const rows = noted.map((number) => {
    const count = forks.filter((fork) => fork === number).length;
    const button = html(
      "button",
      {},
      html("strong", {}, number ? `Move ${number}` : "Start"),
      count > 0 && html("span", { class: "tag other" }, counted(count, "variation")),
      html("small", { dir: "auto" }, game.positions[number].comment || (!count && "Marks on the board")),
    );
    return html("li", {}, clickable(button, showing(viewer, number)));
  });
  fill(byId("notes"), rows);
  byId("commentary").hidden = rows.length === 0;
}

function drawSummary({ positions, players, hasLead }) {
  const numbers = range(positions.length).filter((number) => positions[number].loss);
  const sides = [BLACK, WHITE].map((c) => numbers.filter((n) => positions[n].turn.colour === c));
  const row = (title, figure, text) => {
    const values = sides.map((moves) => moves.map((number) => figure(positions[number], number)));
    const cells = values.map((each) => html("td", {}, each.length ? text(each) : "–"));
    return html("tr", {}, html("th", { scope: "row" }, title), cells);
  };
  const agrees = ({ turn }, number) => 100 * (turn.move === positions[number - 1].lines[0].moves[0]);
  const names = players.map(({ name }, index) =>
    html("th", { scope: "col" }, stoneIcon(BLACK + index), " ", html("bdi", {}, name)),
  );
  fill(
    byId("summary"),
    html("tr", {}, html("td"), names),
    row("Miai's first choice", agrees, (each) => percent(mean(each))),
    row("Win rate lost per move", ({ loss }) => loss.chance, (each) => `${mean(each).toFixed(1)}%`),
    hasLead && row("Points lost per move", ({ loss }) => loss.points, (each) => mean(each).toFixed(1)),
    hasLead && Object.entries(PHASES).map(([phase, name]) => {
      const points = (position) => (position.phase === phase ? position.loss.points : 0);
      return row(`Points lost: ${name.toLowerCase()}`, points, (each) => sum(each).toFixed(0));
    }),
    Object.entries(GRADES).map(([grade, { plural }]) => row(plural, ({ loss }) => loss.grade === grade, sum)),
  );
}
