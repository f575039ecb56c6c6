// Starting the page, and drawing it again whenever the viewer changes.

const games = JSON.parse(byId("data").textContent);
const viewer = new Viewer(games, draw);
const chanceGraph = new Graph(byId("chance-graph"), viewer, "chance", chanceScale);
const leadGraph = new Graph(byId("lead-graph"), viewer, "points", leadScale);
const komiGraph = new KomiGraph(byId("komi-graph"), viewer);
let drawnGame = null;
let board = null;

function drawGame() {
  const { game } = viewer;
  drawnGame = game;
  board = new Board(byId("board"), game.board);
  byId("games").selectedIndex = games.indexOf(game);
  byId("lead").hidden = !game.hasLead;
  byId("komi").hidden = !game.positions[0].curve;
  byId("ownership").hidden = !game.hasOwnership;
  drawHeading(game);
  drawSummary(game);
}

function drawCharts() {
  chanceGraph.draw();
  if (viewer.game.hasLead) leadGraph.draw();
  if (viewer.position.curve) komiGraph.draw();
}

function draw() {
  if (viewer.game !== drawnGame) drawGame();
  board.draw(viewer);
  drawMove(viewer);
  drawControls(viewer);
  drawMistakes(viewer);
  drawCharts();
}

/** An address that ends in #57 opens at move 57, and one in #2-57 does so in the second game. */
function followAddress() {
  const [, game = 1, number = 0] = location.hash.match(/^#(?:(\d+)-)?(\d+)$/) ?? [];
  viewer.open(games.find((each) => each.number === Number(game)) ?? games[0], Number(number));
}

function listGames() {
  const title = ({ number, players: [black, white] }) => `${number}. ${black.name} vs ${white.name}`;
  fill(byId("games"), games.map((game) => html("option", {}, title(game))));
  byId("games").hidden = games.length === 1;
}

listGames();
connectControls(viewer);
followAddress();
addEventListener("hashchange", followAddress);
new ResizeObserver(drawCharts).observe(byId("graphs"));
